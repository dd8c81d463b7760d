//! The data of `COPY FROM STDIN`, in each format and for each type.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    asterism_pgwire::check_copy(input);
});
