//! Plots and sweep reports for skyveil (internal).
