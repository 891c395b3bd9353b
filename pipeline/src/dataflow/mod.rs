//! What all chains of stages are made of: operators on timely and differential, and where their objects go.

pub(crate) mod differential;
pub(crate) mod flow;
pub(crate) mod gather;
pub(crate) mod operators;
pub(crate) mod output;
pub(crate) mod workers;
