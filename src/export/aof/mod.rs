//! Commands for all of an AOF: those that rebuild its snapshot, and then those that it logged.
//!
//! Nothing expires while a server loads an AOF, since a later command may give a key more time. A
//! server that is sent the same commands deletes a key as soon as its time has passed. So each
//! expiry that a later command can meet is sent far in the future. All are moved by the same
//! amount, which keeps their order for `GT` and `LT`. At the end they are moved back.
//!
//! `send` goes through the files. `plan` finds which keys the commands name. `logged` sends the
//! commands, and `postponed` keeps the list of expiries to move back.

mod logged;
pub mod plan;
pub mod postponed;
mod send;
