//! The signals that ask a program to end.

use signal_hook::consts::{SIGINT, SIGTERM};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(20);

/// Calls `stop`, on a thread of its own, at Ctrl-C, SIGTERM or a hang-up.
/// A signal that the program was started to ignore stays ignored.
pub fn on_request_to_end(stop: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let asked = Arc::new(AtomicBool::new(false));
    let watched = asked.clone();
    std::thread::Builder::new().spawn(move || {
        while !watched.load(Ordering::SeqCst) {
            std::thread::sleep(POLL);
        }
        stop();
    })?;
    for signal in [SIGINT, SIGTERM] {
        if is_ignored(signal) != Some(true) {
            signal_hook::flag::register(signal, asked.clone())?;
        }
    }
    #[cfg(unix)]
    {
        use signal_hook::consts::SIGHUP;
        // Where it is not known to matter, a hang-up sets a flag that nobody reads. If the terminal
        // has really gone, the input ends soon enough.
        let flag = if is_ignored(SIGHUP) == Some(false) { asked } else { Arc::default() };
        signal_hook::flag::register(SIGHUP, flag)?;
    }
    Ok(())
}

/// Whether the parent asked for that, as `nohup` does, and a script for its background jobs. Known on Linux only.
fn is_ignored(signal: std::ffi::c_int) -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    let mask = u128::from_str_radix(mask.trim(), 16).ok()?;
    Some((mask >> (signal - 1)) & 1 == 1)
}
