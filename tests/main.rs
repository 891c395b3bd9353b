//! The tests of the real command. They are one program, since each further one would be compiled and linked on its own.

mod cluster;
mod commands;
mod common;
mod completeness;
mod damage;
mod faults;
mod fixtures;
mod gc;
mod input;
mod memory;
mod node;
mod once;
mod owner;
mod plan;
mod plots;
mod private;
mod reading;
mod secrecy;
mod shuffles;
mod storage;
mod sweep;
mod touched;
mod trials;
mod tutorial;
mod update;
mod views;
