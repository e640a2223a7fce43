//! Turns a component's panic or failure into an error that names it.

use crate::error::{Error, Result};
use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Who is being called.
#[derive(Clone, Copy)]
pub(crate) struct Guard {
    /// Also the scenario field that holds the component.
    pub role: &'static str,
    pub name: &'static str,
}

impl Guard {
    pub fn call<T>(self, method: impl FnOnce() -> Result<T>) -> Result<T> {
        let outer = GUARDED.replace(true);
        let outcome = catch_unwind(AssertUnwindSafe(method));
        GUARDED.set(outer);
        match outcome {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(error)) => Err(self.failure(error)),
            Err(payload) => Err(self.panic(payload)),
        }
    }

    /// Fails the component if `check` describes something wrong that it returned.
    pub fn returned(self, check: std::result::Result<(), String>) -> Result<()> {
        check.map_err(|what| self.blame(format!("returned {what}")))
    }

    fn failure(self, error: Error) -> Error {
        match error {
            Error::Failed(reason) => self.blame(format!("failed: {reason}")),
            other => other.within(self.role),
        }
    }

    fn panic(self, payload: Box<dyn Any + Send>) -> Error {
        // Work that is stopped unwinds too, which is no fault of the component.
        crate::progress::checkpoint();
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        self.blame(format!("panicked: {}", text.unwrap_or("no message")))
    }

    fn blame(self, reason: String) -> Error {
        Error::Component { component: format!("{} `{}`", self.role, self.name), reason }
    }
}

/// Stops a component's panic from being printed, as it is reported in that run's result anyway.
///
/// For programs to call once at start-up. Other panics are printed as before, and so are all
/// panics while `RUST_BACKTRACE` is set to `full`.
pub fn quiet_component_panics() {
    let verbose = std::env::var_os("RUST_BACKTRACE").is_some_and(|value| value == "full");
    let previous = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        if verbose || !GUARDED.get() {
            previous(info);
        }
    }));
}
