//! What skyveil stores and sends, and how a store is opened (internal).
