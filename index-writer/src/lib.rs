//! Turns skyveil's tiles into encrypted objects and publishes snapshots (internal).
