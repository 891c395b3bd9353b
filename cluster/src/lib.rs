//! Authenticated, encrypted connections for skyveil's timely workers (internal).
