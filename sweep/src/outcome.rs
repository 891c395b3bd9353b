//! What became of one setting.

use skyveil_owner::Error;

use crate::figures::Measured;

/// Figures, or in words why there are none.
#[derive(Clone, Debug)]
pub enum Outcome {
    /// It was built, and every answer was right.
    Measured(Box<Measured>),
    /// It was above a limit on size or memory.
    TooLarge(String),
    /// It could not be read, built or queried.
    Failed(String),
    /// An answer differed from the plain definition's.
    Wrong(String),
}

impl From<Error> for Outcome {
    fn from(error: Error) -> Self {
        match error {
            Error::TooLarge(why) => Self::TooLarge(why),
            error => Self::Failed(error.to_string()),
        }
    }
}

impl Outcome {
    /// The column `status` of `results.csv`.
    pub fn status(&self) -> &'static str {
        match self {
            Self::Measured(_) => "ok",
            Self::TooLarge(_) => "too large",
            Self::Failed(_) => "failed",
            Self::Wrong(_) => "wrong answer",
        }
    }

    /// Why there are no figures, on one line.
    pub fn reason(&self) -> String {
        match self {
            Self::Measured(_) => String::new(),
            Self::TooLarge(why) | Self::Failed(why) | Self::Wrong(why) => {
                why.replace(":\n  ", ": ").replace("\n  ", "; ").replace('\n', " ")
            }
        }
    }
}
