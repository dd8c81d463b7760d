//! A checkpoint and the commits after it, whose checksums are made to match.
#![no_main]

libfuzzer_sys::fuzz_target!(
    // The fuzzer's hook would abort on a panic of Arrow's that the log catches. Others still end the run.
    init: drop(std::panic::take_hook()),
    |text: &str| {
        let _ = asterism_storage::check_log(text);
    }
);
