//! Any text is refused, or is an automaton whose moves stay within it, and which parentheses do not change.
#![no_main]

// It is private to its crate, and needs nothing from there.
#[path = "../../../crates/asterism-functions/src/n_path/pattern.rs"]
mod pattern;

use pattern::{Automaton, MOST_POSITIONS, Position};

fn moves(automaton: &Automaton) -> impl PartialEq + std::fmt::Debug {
    let of = |own: &Position| (own.symbol, own.next.clone(), own.accepts, own.accepts_at_end);
    (automaton.starts.clone(), Vec::from_iter(automaton.positions.iter().map(of)))
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let symbols = ["a", "b", "c"].map(String::from);
    let Ok(automaton) = Automaton::compile(text, &symbols) else { return };
    let count = automaton.positions.len();
    assert!(count <= MOST_POSITIONS && automaton.starts.iter().flatten().all(|&at| at < count));
    for Position { symbol, next, next_set, accepts, accepts_at_end } in &automaton.positions {
        assert!(*symbol < symbols.len() && accepts <= accepts_at_end);
        assert!(next.iter().all(|&at| at < count && next_set[at / 64] >> (at % 64) & 1 == 1));
        assert_eq!(
            next_set.iter().map(|word| word.count_ones() as usize).sum::<usize>(),
            next.len()
        );
    }
    // One more level may pass a limit.
    if let Ok(enclosed) = Automaton::compile(&format!("( {text} )"), &symbols) {
        assert_eq!(moves(&enclosed), moves(&automaton));
    }
});
