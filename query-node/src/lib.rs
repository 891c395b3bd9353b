//! The keyless skyveil query node and its HTTP server.
