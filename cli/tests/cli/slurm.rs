//! The array script, under a Slurm of one node that this test starts on the loopback interface.

use crate::support::{Finished, LQRLAB, Scratch, checkout, timeless};
use std::net::TcpListener;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

const STUDY: &str = "random.ron --trials 1500 --set noise.process=0.01";

const CONFIGURATION: &str = "ClusterName=test
SlurmctldHost=HOST(127.0.0.1)
SlurmctldPort=CONTROL_PORT
SlurmdPort=NODE_PORT
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=FOLDER/munge.socket,cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation=FOLDER/state
SlurmdSpoolDir=FOLDER/spool
SlurmctldPidFile=FOLDER/slurmctld.pid
SlurmdPidFile=FOLDER/slurmd.pid
NodeName=node NodeHostname=HOST NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES State=UP
";

struct Cluster {
    daemons: Vec<Child>,
    scratch: Scratch,
}

impl Cluster {
    fn start() -> Self {
        let mut cluster = Self { daemons: Vec::new(), scratch: Scratch::new() };
        let folder = cluster.scratch.path("").display().to_string();
        let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [control, node] =
            free.map(|listener| listener.local_addr().unwrap().port().to_string());
        let configuration = CONFIGURATION
            .replace("HOST", cluster.ask("hostname -s").trim())
            .replace("CONTROL_PORT", &control)
            .replace("NODE_PORT", &node)
            .replace("FOLDER", &folder);
        cluster.scratch.write("slurm.conf", &configuration);
        cluster.scratch.write("cgroup.conf", "CgroupPlugin=cgroup/v1\n");
        cluster.ask("mungekey --create --keyfile munge.key");
        cluster.launch(
            "munged --foreground --force --key-file munge.key --socket $PWD/munge.socket \
             --pid-file $PWD/munge.pid --seed-file $PWD/munge.seed",
        );
        wait_for("munge", || cluster.scratch.path("munge.socket").exists());
        cluster.launch("slurmctld -D");
        cluster.launch("slurmd -D -N node");
        wait_for("the node", || {
            cluster.ask("sinfo --noheader --format %t || true").trim() == "idle"
        });
        for port in [control, node] {
            let listening = cluster.ask(&format!("ss -Hltn sport = :{port}"));
            assert_eq!(listening.split_whitespace().nth(3), Some(&*format!("127.0.0.1:{port}")));
        }
        cluster
    }

    fn shell(&self, line: &str) -> Command {
        let mut command = Command::new("bash");
        command.args(["-c", line]).current_dir(self.scratch.path(""));
        command.env("SLURM_CONF", self.scratch.path("slurm.conf")).env("LQRLAB", LQRLAB);
        command
    }

    fn launch(&mut self, daemon: &str) {
        let started = self.shell(&format!("exec {daemon} >> daemons.log 2>&1")).spawn();
        self.daemons.push(started.unwrap());
    }

    fn ask(&self, line: &str) -> String {
        Finished::from(self.shell(line).output().unwrap()).expect(0, &[]).out
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        _ = self.shell("timeout 5 scancel --name lqrlab").status();
        if std::thread::panicking() {
            eprintln!(
                "{}",
                std::fs::read_to_string(self.scratch.path("daemons.log")).unwrap_or_default()
            );
        }
        for daemon in self.daemons.iter_mut().rev() {
            _ = daemon.kill().and_then(|()| daemon.wait());
        }
    }
}

fn wait_for(what: &str, has_happened: impl Fn() -> bool) {
    let started = Instant::now();
    while !has_happened() {
        assert!(started.elapsed() < Duration::from_secs(180), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[test]
#[ignore = "needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2"]
fn a_task_that_is_killed_and_requeued_merges_to_the_whole() {
    let cluster = Cluster::start();
    let (scratch, script) = (&cluster.scratch, checkout().join("examples/slurm_array.sh"));
    let submit = format!("sbatch --parsable --array=1-3 '{}' parts {STUDY}", script.display());
    let job = cluster.ask(&submit).trim().to_string();
    let journal = || std::fs::metadata(scratch.path("parts/1/runs.jsonl"));
    wait_for("the first runs", || journal().is_ok_and(|file| file.len() > 10_000));

    cluster.ask(&format!("scancel --batch --signal KILL {job}_1"));
    let queued = |jobs: &str| cluster.ask(&format!("squeue --noheader --jobs {jobs}"));
    wait_for("the kill", || queued(&format!("{job}_1")).is_empty());
    assert!(!scratch.path("parts/1/results.json").exists());
    cluster.ask(&format!("scontrol requeue {job}_1"));
    // Slurm would hold a requeued task back for a while.
    cluster.ask(&format!("scontrol update JobId={job}_1 StartTime=now"));
    wait_for("the array", || queued(&job).is_empty());

    assert!(scratch.read(&format!("slurm-{job}_1.out")).contains("resuming"));
    assert_eq!(
        timeless(scratch.json("merge parts/1 parts/2 parts/3")),
        timeless(scratch.json(STUDY))
    );
}
