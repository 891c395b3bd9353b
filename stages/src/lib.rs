//! The geometry behind skyveil: border points, skyline regions and tiles (internal).
