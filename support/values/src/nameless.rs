//! The names `c1`, `c2` and so on, which columns have if their file does not name them.

/// The number in such a name.
pub fn position(name: &str) -> Option<usize> {
    name.trim().strip_prefix(['c', 'C'])?.parse().ok()
}
