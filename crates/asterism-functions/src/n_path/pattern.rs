//! Parses a pattern, and compiles it to a position automaton (Glushkov, 1961) whose moves are in order
//! of preference. That is read off Thompson's construction.

/// The most symbols that a pattern may have, with its repetitions written out.
pub(super) const MOST_POSITIONS: usize = 256;
const MOST_PARTS: usize = 16 * MOST_POSITIONS;
const MOST_DEPTH: usize = 64;

/// A bit for each position.
pub(super) type Positions = [u64; MOST_POSITIONS / 64];

enum Part {
    Symbol(usize),
    Start,
    End,
    Sequence(Vec<Part>),
    Choice(Vec<Part>),
    Repeat(Box<Part>, usize, Option<usize>),
}

struct Parser<'a> {
    rest: &'a str,
    symbols: &'a [String],
}

impl Parser<'_> {
    fn take(&mut self, mark: char) -> bool {
        self.rest.trim_start().strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    fn word(&mut self) -> String {
        let rest = self.rest.trim_start();
        let word;
        (word, self.rest) = rest
            .split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()));
        word.to_owned()
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("expected {what} at the end"),
            rest => format!("expected {what} at '{}'", rest.chars().take(20).collect::<String>()),
        }
    }

    fn choice(&mut self, depth: usize) -> Result<Part, String> {
        let mut choices = Vec::new();
        while choices.is_empty() || self.take('|') {
            let mut parts = vec![self.repeated(depth)?];
            while self.take('.')
                || !(self.rest.trim().is_empty() || self.rest.trim_start().starts_with(['|', ')']))
            {
                parts.push(self.repeated(depth)?);
            }
            choices.push(Part::Sequence(parts));
        }
        Ok(Part::Choice(choices))
    }

    fn repeated(&mut self, depth: usize) -> Result<Part, String> {
        let part = self.single(depth)?;
        let marks = [('?', 0, Some(1)), ('*', 0, None), ('+', 1, None)];
        let (least, most) = match marks.into_iter().find(|&(mark, ..)| self.take(mark)) {
            Some((_, least, most)) => (least, most),
            None if self.take('{') => {
                let least = self.number()?;
                let most = if self.take(',') { self.number()? } else { least };
                if !self.take('}')
                    || least.or(most).is_none()
                    || most.is_some_and(|most| Some(most) < least)
                {
                    return Err("a count is {n}, {n,} or {m,n}, with m at most n".to_owned());
                }
                (least.unwrap_or(0), most)
            }
            None => return Ok(part),
        };
        Ok(Part::Repeat(part.into(), least, most))
    }

    fn number(&mut self) -> Result<Option<usize>, String> {
        match self.word() {
            word if word.is_empty() => Ok(None),
            word if word.bytes().all(|byte| byte.is_ascii_digit()) => {
                word.parse().map(Some).map_err(|_| too_large())
            }
            word => Err(format!("'{word}' is not a count")),
        }
    }

    fn single(&mut self, depth: usize) -> Result<Part, String> {
        if self.take('^') {
            return Ok(Part::Start);
        } else if self.take('$') {
            return Ok(Part::End);
        } else if self.take('(') {
            let inner = if depth < MOST_DEPTH {
                self.choice(depth + 1)?
            } else {
                return Err(format!("it is nested more than {MOST_DEPTH} deep"));
            };
            return if self.take(')') { Ok(inner) } else { Err(self.expected(")")) };
        }
        match self.word() {
            word if word.is_empty() => Err(self.expected("a symbol")),
            word => symbol_named(self.symbols, &word).map(Part::Symbol),
        }
    }
}

pub(super) fn symbol_named(symbols: &[String], name: &str) -> Result<usize, String> {
    symbols.iter().position(|known| known.eq_ignore_ascii_case(name)).ok_or_else(|| {
        format!(
            "there is no symbol {name} in Symbols, which has {}",
            symbols.join(", ").to_ascii_uppercase()
        )
    })
}

fn too_large() -> String {
    format!("it has more than {MOST_POSITIONS} symbols, with its repetitions written out")
}

/// Each holds the states that come next.
#[derive(Clone, Copy)]
enum State {
    Accept,
    /// Reads a row at this position.
    Read(usize),
    Start(usize),
    End(usize),
    /// The first is preferred.
    Either(usize, usize),
}

#[derive(Default)]
struct Thompson {
    states: Vec<State>,
    /// Each position's symbol, and the state after it.
    positions: Vec<(usize, usize)>,
    parts: usize,
}

impl Thompson {
    fn add(&mut self, state: State) -> usize {
        self.states.push(state);
        self.states.len() - 1
    }

    /// The state at which `part` starts, given that it leads to `next`.
    fn build(&mut self, part: &Part, next: usize) -> Result<usize, String> {
        self.parts += 1;
        if self.parts > MOST_PARTS
            || matches!(part, Part::Symbol(_)) && self.positions.len() == MOST_POSITIONS
        {
            return Err(too_large());
        }
        match part {
            Part::Symbol(symbol) => {
                self.positions.push((*symbol, next));
                Ok(self.add(State::Read(self.positions.len() - 1)))
            }
            Part::Start => Ok(self.add(State::Start(next))),
            Part::End => Ok(self.add(State::End(next))),
            Part::Sequence(parts) => {
                parts.iter().try_rfold(next, |next, part| self.build(part, next))
            }
            Part::Choice(parts) => {
                let starts = parts
                    .iter()
                    .map(|part| self.build(part, next))
                    .collect::<Result<Vec<_>, _>>()?;
                Ok(starts
                    .into_iter()
                    .reduce(|earlier, later| self.add(State::Either(earlier, later)))
                    .unwrap_or(next))
            }
            Part::Repeat(part, least, most) => {
                let optional = match most {
                    Some(most) => (*least..*most).try_fold(next, |rest, _| {
                        self.build(part, rest).map(|again| self.add(State::Either(again, next)))
                    })?,
                    None => {
                        let turn = self.add(State::Accept);
                        self.states[turn] = State::Either(self.build(part, turn)?, next);
                        turn
                    }
                };
                (0..*least).try_fold(optional, |rest, _| self.build(part, rest))
            }
        }
    }

    /// The positions that can be read next from `state`, in order of preference, with `None` for accepting.
    fn moves(&self, state: usize, is_start: bool, is_end: bool) -> Vec<Option<usize>> {
        let (mut moves, mut stack, mut seen) =
            (Vec::new(), vec![state], vec![false; self.states.len()]);
        while let Some(state) = stack.pop() {
            match self.states[state] {
                _ if std::mem::replace(&mut seen[state], true) => {}
                State::Accept => moves.push(None),
                State::Read(position) => moves.push(Some(position)),
                State::Start(next) => stack.extend(is_start.then_some(next)),
                State::End(next) => stack.extend(is_end.then_some(next)),
                State::Either(first, second) => stack.extend([second, first]),
            }
        }
        moves
    }
}

/// One use of a symbol in the pattern.
pub(super) struct Position {
    pub(super) symbol: usize,
    /// Those that are preferred to stopping here, in order.
    pub(super) next: Vec<usize>,
    pub(super) next_set: Positions,
    pub(super) accepts: bool,
    /// The same on a partition's last row.
    pub(super) accepts_at_end: bool,
}

pub(super) struct Automaton {
    pub(super) positions: Vec<Position>,
    /// Where a match can start, in order: on most rows, and on a partition's first.
    pub(super) starts: [Vec<usize>; 2],
}

impl Automaton {
    pub(super) fn compile(pattern: &str, symbols: &[String]) -> Result<Self, String> {
        let (mut parser, mut thompson) = (Parser { rest: pattern, symbols }, Thompson::default());
        let whole = parser.choice(0)?;
        if !parser.rest.trim().is_empty() {
            return Err(parser.expected("the end"));
        }
        let accept = thompson.add(State::Accept);
        let start = thompson.build(&whole, accept)?;
        let position = |&(symbol, after): &(usize, usize)| {
            let (moves, mut next_set) = (thompson.moves(after, false, false), Positions::default());
            let next: Vec<_> = moves.iter().map_while(|&next| next).collect();
            next.iter().for_each(|next| next_set[next / 64] |= 1 << (next % 64));
            Position {
                symbol,
                next,
                next_set,
                accepts: moves.contains(&None),
                accepts_at_end: thompson.moves(after, false, true).contains(&None),
            }
        };
        let starts = [false, true]
            .map(|is_start| thompson.moves(start, is_start, false).into_iter().flatten().collect());
        Ok(Self { positions: thompson.positions.iter().map(position).collect(), starts })
    }
}
