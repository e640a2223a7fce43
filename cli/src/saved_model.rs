//! The file in which `control` keeps what it has learnt.

use crate::FORMAT;
use crate::disk::{behind_links, copy_atomically, folder_of, is_blank, write_atomically};
use crate::failure::{Failure, Result};
use crate::notes::note;
use crate::report::rows;
use crate::terminal::write_json;
use lqrlab::{Controller, Estimate, Measured};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// `prior_mean` and `prior_std` suit the fields of those names.
#[derive(Serialize, Deserialize)]
pub struct SavedModel {
    format: u32,
    #[serde(flatten)]
    estimate: Estimate,
    prior_mean: Option<Vec<Vec<f64>>>,
    prior_std: Option<Vec<Vec<f64>>>,
}

impl SavedModel {
    pub fn of(controller: &Controller) -> Self {
        let task = controller.task();
        // A model from outputs has states of its own, whose entries are no prior for another run's.
        // Nor is a nonlinear model's linearisation.
        let has_prior = task.measured != Measured::OutputsAlone && controller.dynamics().is_none();
        let uncertainty = controller.uncertainty().ok().flatten().filter(|_| has_prior);
        Self {
            format: FORMAT,
            estimate: controller.estimate(),
            prior_mean: has_prior.then(|| rows(&task.unknowns.parameters(controller.model()))),
            prior_std: uncertainty.map(|uncertainty| rows(&uncertainty.std())),
        }
    }

    /// Writes the file, and keeps any earlier one beside it. Returns where that went.
    pub fn write(&self, path: &Path) -> Result<Option<PathBuf>> {
        let earlier = keep_earlier(&behind_links(path).map_err(Failure::writing(path))?)?;
        write_atomically(path, |out| write_json(out, self)).map(|()| earlier)
    }

    /// The same, and says so. Failing that, prints the model.
    pub fn save(&self, path: &Path) -> Result<()> {
        let saved = self.write(path);
        match &saved {
            Ok(earlier) => {
                if let Some(copy) = earlier {
                    note(&format!("kept the earlier model as {}", copy.display()));
                }
                note(&format!("saved the model to {}", path.display()));
            }
            Err(_) => {
                let json = serde_json::to_string(self).unwrap_or_default();
                note(&format!("the model, which could not be saved: {json}"));
            }
        }
        saved.map(drop)
    }
}

/// Whether there is a file here that saving would displace.
pub fn is_taken(path: &Path) -> bool {
    path.exists() && !(path.is_file() && is_blank(path))
}

/// Better to refuse now than to lose the model after hours of learning.
pub fn check_destination(path: &Path) -> Result<()> {
    let is_model = || {
        std::fs::File::open(path).is_ok_and(|file| {
            serde_json::from_reader::<_, SavedModel>(std::io::BufReader::new(file)).is_ok()
        })
    };
    let reason = match behind_links(path) {
        Err(_) => "is a symbolic link that leads in a loop",
        Ok(_) if is_taken(path) && !(path.is_file() && is_model()) => {
            "exists and is not a saved model, so it will not be replaced"
        }
        Ok(target) if !folder_of(&target).is_dir() => "is in a folder that does not exist",
        Ok(_) => return Ok(()),
    };
    Err(Failure::BadInput(format!("{} {reason}; choose another with --save", path.display())))
}

/// Copies `rig.json` to the first of `rig.1.json`, `rig.2.json`, … that is free.
fn keep_earlier(path: &Path) -> Result<Option<PathBuf>> {
    if !is_taken(path) {
        return Ok(None);
    }
    let numbered = |number: usize| -> PathBuf {
        let extension = path.extension().unwrap_or_default();
        path.with_extension(number.to_string()).with_added_extension(extension)
    };
    let free = (1..).find(|&number| numbered(number).symlink_metadata().is_err());
    let copy = numbered(free.unwrap_or_default());
    copy_atomically(path, &copy)?;
    Ok(Some(copy))
}
