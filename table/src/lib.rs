//! Users' files to typed columns and rows, and back, for skyveil (internal).
