//! The dataflows that build, plan and update a skyveil index (internal).
