//! Private reads from two nodes, and `mirror`, which feeds the second.

mod answers;
mod limits;
mod mirror;
mod nodes;
mod rig;
mod secrecy;
