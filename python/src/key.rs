//! `skyveil.Key`.

use std::path::PathBuf;

use pyo3::prelude::*;
use skyveil_owner::{ErrorKind, key_warnings};

use crate::error::Failure;

/// The secret that opens a store. It is never shown, cannot be pickled, and is wiped when it is freed.
#[pyclass(frozen, module = "skyveil")]
pub(crate) struct Key {
    secret: skyveil_crypto::Key,
    /// Where it was loaded from.
    file: Option<PathBuf>,
}

#[pymethods]
impl Key {
    /// A new random key. Use one for each store, and `save` it: without it nobody can read the table.
    #[staticmethod]
    fn generate() -> Self {
        Self { secret: skyveil_crypto::Key::generate(), file: None }
    }

    /// Reads a key file.
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let secret = py.detach(|| skyveil_crypto::Key::load(&path)).map_err(|why| Failure::new(ErrorKind::Key, why))?;
        tell(py, key_warnings(&path, None))?;
        Ok(Self { secret, file: std::path::absolute(path).ok() })
    }

    /// Reads the text of a key file, such as one from a secrets manager.
    #[staticmethod]
    fn from_text(text: &str) -> PyResult<Self> {
        Ok(Self {
            secret: skyveil_crypto::Key::parse(text, "the text").map_err(|why| Failure::new(ErrorKind::Key, why))?,
            file: None,
        })
    }

    /// Runs a line in the shell, such as `pass show patients`, and reads its standard output as a key file.
    #[staticmethod]
    fn from_command(py: Python<'_>, command: &str) -> PyResult<Self> {
        let secret = py.detach(|| skyveil_crypto::Key::from_command(command, "the key command"));
        py.check_signals()?;
        Ok(Self { secret: secret.map_err(|why| Failure::new(ErrorKind::Key, why))?, file: None })
    }

    /// Writes a key file that only its owner can read. One that exists is never overwritten.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Ok(py.detach(|| self.secret.save(&path)).map_err(|why| Failure::new(ErrorKind::Key, why))?)
    }

    fn __repr__(&self) -> &'static str {
        "<skyveil.Key, hidden>"
    }
}

impl Key {
    /// The secret, after a warning if its file lies in that store.
    pub(crate) fn for_store(&self, py: Python<'_>, store: Option<&str>) -> PyResult<skyveil_crypto::Key> {
        if let Some(file) = &self.file {
            let told = key_warnings(file, None);
            tell(py, key_warnings(file, store).into_iter().filter(|own| !told.contains(own)).collect())?;
        }
        Ok(self.secret.clone())
    }
}

fn tell(py: Python<'_>, notices: Vec<String>) -> PyResult<()> {
    py.import("skyveil._watch")?.call_method1("tell", (notices,)).map(drop)
}
