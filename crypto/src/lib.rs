//! Keys, sealing and order-revealing encryption for skyveil (internal).
