#![no_main]

zinspect_fuzz::blob_target!(Listpack, Result::unwrap);
