//! The bodies of the targets, which are those of the property tests.

#[path = "../../../support/catalog/tests/decoders/bodies/mod.rs"]
mod bodies;

/// Gives an input to the decoder of that name.
pub fn exercise(name: &str, input: &[u8]) {
    bodies::DECODERS.iter().find(|decoder| decoder.name == name).expect("a target names a decoder").exercise(input);
}
