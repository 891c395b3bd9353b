//! The `views` layout and the questions that it answers, as a user meets them. `views/tests` and `owner/tests` hold
//! its answers against the definition.

mod choices;
mod exactness;
mod jobs;
mod matching;
mod questions;
mod secrecy;
