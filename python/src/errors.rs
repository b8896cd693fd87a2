//! Failures and panics as the package's exceptions.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_schema::ArrowError;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

fn exception(py: Python, kind: &str, message: impl Display, party: Option<&str>) -> PyErr {
    let made = py
        .import("ringpsi._errors")
        .and_then(|errors| errors.call_method1("error_of", (kind, message.to_string(), party)));
    made.map_or_else(|error| error, PyErr::from_value)
}

pub fn failure(py: Python, error: ringpsi::Error) -> PyErr {
    let kind = format!("{:?}", error.kind()).to_lowercase();
    exception(py, &kind, &error, error.party())
}

pub fn crash(py: Python, cause: &str) -> PyErr {
    let message = format!("ringpsi met a bug of its own: {cause}");
    exception(py, "internal", message, None)
}

pub fn value_error(error: ArrowError) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// PyO3 would raise a panic as an exception that `except Exception` does not catch.
pub fn contained<T>(py: Python, work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(crash(py, "its message is on standard error")))
}
