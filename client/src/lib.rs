//! Ask dynamic skyline queries of an encrypted skyveil index.
