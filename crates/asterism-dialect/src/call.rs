//! A call of a table function, and the parsers for its two forms.
//!
//! ```text
//! aster  := name "(" input+ [USING] (name "(" value, ... ")")* ")"
//! input  := ON source [AS alias] [PARTITION BY (ANY | expr, ...) | DIMENSION] [ORDER BY expr, ...]
//! named  := name "(" (input "=>" source | name "=>" value | name "=>" ARRAY[value, ...]), ... ")"
//! source := table | 'file' | "(" query ")" | call
//! ```

use asterism_error::{Error, Position, Result, SqlState, same_name};
use sqlparser::ast::{Expr, OrderByExpr, Value, VisitMut};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use crate::formula::{parse_all, spell, text_of, tokens_at};
use crate::grammar::{parse_part, parser};
use crate::syntax_error::{expected, position_of};
use crate::words::{closing_parenthesis, is_word, nesting};

/// A call, in either form. Its inputs' queries stay in the statement, in its stand-in.
#[derive(Clone, Debug)]
pub struct Call {
    /// The function.
    pub name: Name,
    /// The inputs, in the order written.
    pub inputs: Vec<Input>,
    /// The arguments, in the order written.
    pub arguments: Vec<Argument>,
}

/// A name as the user wrote it.
#[derive(Clone, Debug)]
pub struct Name {
    /// Without quotes.
    pub text: String,
    /// Where it stands.
    pub position: Option<Position>,
}

/// One input of a call.
#[derive(Clone, Debug)]
pub struct Input {
    /// The part it plays.
    pub alias: Option<Name>,
    /// Where its source starts.
    pub position: Option<Position>,
    /// Its `PARTITION BY` or `DIMENSION`, and where that stands.
    pub partitioning: Option<(Partitioning, Option<Position>)>,
    /// Its `ORDER BY`.
    pub order_by: Vec<OrderByExpr>,
}

/// How an input's rows reach the function.
#[derive(Clone, Debug)]
pub enum Partitioning {
    /// `PARTITION BY expr, ...`.
    By(Vec<Expr>),
    /// `PARTITION BY ANY`.
    Any,
    /// `DIMENSION`.
    Dimension,
}

/// One argument of a call.
#[derive(Clone, Debug)]
pub struct Argument {
    /// Its name.
    pub name: Name,
    /// Its values.
    pub values: Vec<Expr>,
    /// Whether they are SQL. If so, each that was written bare has become a string.
    pub holds_formulas: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Form {
    Aster,
    Named,
}

/// Parses `body`, which runs to the call's closing parenthesis. Also returns each input's source.
pub(crate) fn parse_call<'a>(
    name: &TokenWithSpan,
    form: Form,
    body: &'a [TokenWithSpan],
    vocabulary: &'a dyn Vocabulary,
) -> Result<(Call, Vec<&'a [TokenWithSpan]>)> {
    let call =
        Call { name: name_of(name, "a function")?, inputs: Vec::new(), arguments: Vec::new() };
    let mut parser =
        CallParser { parser: parser(body.to_vec()), body, vocabulary, call, sources: Vec::new() };
    match form {
        Form::Aster => parser.aster_form()?,
        Form::Named => parser.named_form()?,
    }
    Ok((parser.call, parser.sources))
}

fn name_of(token: &TokenWithSpan, what: &str) -> Result<Name> {
    match &token.token {
        Token::Word(word) => {
            Ok(Name { text: word.value.clone(), position: position_of(token.span) })
        }
        _ => Err(expected(what, token)),
    }
}

/// `(a, b)` and `ARRAY[a, b]` both mean `a, b`.
fn flatten(mut values: Vec<Expr>) -> Vec<Expr> {
    match values.pop() {
        Some(Expr::Tuple(items)) if values.is_empty() => items,
        Some(Expr::Array(array)) if values.is_empty() => array.elem,
        Some(Expr::Nested(item)) if values.is_empty() => vec![*item],
        last => values.into_iter().chain(last).collect(),
    }
}

struct CallParser<'a> {
    parser: Parser<'static>,
    /// Holds no whitespace, so that the parser's index is always that of its next token.
    body: &'a [TokenWithSpan],
    vocabulary: &'a dyn Vocabulary,
    call: Call,
    sources: Vec<&'a [TokenWithSpan]>,
}

/// The parts of `tokens` between the commas that are outside all brackets.
fn items(tokens: &[TokenWithSpan]) -> impl Iterator<Item = &[TokenWithSpan]> {
    let mut depth = 0;
    tokens.split(move |token| {
        depth += brackets(&token.token);
        depth == 0 && token.token == Token::Comma
    })
}

fn brackets(token: &Token) -> isize {
    match token {
        Token::LBracket | Token::LBrace => 1,
        Token::RBracket | Token::RBrace => -1,
        other => nesting(other),
    }
}

/// The same, but within the brackets of `ARRAY[...]`.
fn listed(mut tokens: &[TokenWithSpan]) -> Vec<&[TokenWithSpan]> {
    while let [array, open, inside @ .., close] = tokens
        && is_word(&array.token, "ARRAY")
        && (&open.token, &close.token) == (&Token::LBracket, &Token::RBracket)
        && is_balanced(inside)
    {
        tokens = inside;
    }
    if tokens.is_empty() { Vec::new() } else { items(tokens).collect() }
}

fn is_balanced(tokens: &[TokenWithSpan]) -> bool {
    tokens.iter().try_fold(0, |depth, token| {
        Some(depth + brackets(&token.token)).filter(|&depth| depth >= 0)
    }) == Some(0)
}

fn span_of(tokens: &[TokenWithSpan]) -> Span {
    Span::union_iter(tokens.iter().map(|token| token.span))
}

/// A string or a parameter holds SQL. Anything else is SQL.
fn formula(tokens: &[TokenWithSpan]) -> Expr {
    let value = match tokens {
        [TokenWithSpan { token: Token::Placeholder(name), .. }] => Value::Placeholder(name.clone()),
        [only] if let Some(text) = text_of(&only.token) => {
            Value::SingleQuotedString(text.to_owned())
        }
        _ => Value::SingleQuotedString(
            tokens.iter().map(|token| spell(&token.token)).collect::<Vec<_>>().join(" "),
        ),
    };
    Expr::Value(value.with_span(span_of(tokens)))
}

/// The items of `partition_by` or `order_by`, which may be in strings.
fn clause<T: VisitMut>(
    tokens: &[TokenWithSpan],
    item: fn(&mut Parser<'static>) -> Result<T, ParserError>,
) -> Result<Vec<T>> {
    let mut parsed = Vec::new();
    for tokens in listed(tokens) {
        let at = |error: Error| error.at(position_of(span_of(tokens)));
        let own = match tokens {
            [only] if let Some(text) = text_of(&only.token) => {
                tokens_at(text, only.span).map_err(at)?
            }
            _ => tokens.to_vec(),
        };
        parsed.extend(parse_all(&own, |parser| parser.parse_comma_separated(item)).map_err(at)?);
    }
    Ok(parsed)
}

impl<'a> CallParser<'a> {
    fn aster_form(&mut self) -> Result<()> {
        while self.parser.parse_keyword(Keyword::ON) {
            let position = self.source()?;
            let has_alias = self.parser.parse_keyword(Keyword::AS);
            let alias = has_alias.then(|| self.name("the input's name")).transpose()?;
            let partitioning = self.partitioning()?;
            let mut order_by = Vec::new();
            if self.parser.parse_keywords(&[Keyword::ORDER, Keyword::BY]) {
                order_by = self.parse(|p| p.parse_comma_separated(Parser::parse_order_by_expr))?;
            }
            self.call.inputs.push(Input { alias, position, partitioning, order_by });
        }
        let _ = self.parser.parse_keyword(Keyword::USING);
        while self.peek().token != Token::RParen {
            self.aster_argument()?;
        }
        Ok(())
    }

    fn partitioning(&mut self) -> Result<Option<(Partitioning, Option<Position>)>> {
        let position = position_of(self.peek().span);
        let partitioning = if is_word(&self.peek().token, "DIMENSION") {
            self.parser.advance_token();
            Partitioning::Dimension
        } else if !self.parser.parse_keyword(Keyword::PARTITION) {
            return Ok(None);
        } else if !self.parser.parse_keyword(Keyword::BY) {
            return Err(expected("BY", self.peek()));
        } else if self.parser.parse_keyword(Keyword::ANY) {
            Partitioning::Any
        } else {
            Partitioning::By(flatten(self.parse(|p| p.parse_comma_separated(Parser::parse_expr))?))
        };
        Ok(Some((partitioning, position)))
    }

    fn aster_argument(&mut self) -> Result<()> {
        let [next, after] = self.parser.peek_tokens_ref();
        if after.token != Token::LParen
            || !matches!(next.token, Token::Word(_))
            || is_word(&next.token, "ON")
        {
            let hint = match &next.token {
                Token::Comma => "In this form, inputs and arguments have no commas between them.",
                word if is_word(word, "ON") => "Put all the ON inputs before the arguments.",
                _ if after.token == Token::RArrow => {
                    "A call that uses ON writes its arguments as Name(value)."
                }
                _ => {
                    "An input is ON source [AS name] [PARTITION BY columns | DIMENSION]; an argument is Name(value)."
                }
            };
            return Err(expected("an argument or )", next).with_hint(hint));
        }
        let name = self.name("an argument")?;
        self.parser.advance_token();
        let holds_formulas = self.vocabulary.takes_formulas(&self.call.name.text, &name.text);
        let values = match holds_formulas {
            true => listed(self.tokens_until(&Token::RParen)).into_iter().map(formula).collect(),
            false => flatten(
                self.parse(|p| p.parse_comma_separated0(Parser::parse_expr, Token::RParen))?,
            ),
        };
        self.expect(&Token::RParen, "a comma or )")?;
        self.call.arguments.push(Argument { name, values, holds_formulas });
        Ok(())
    }

    fn named_form(&mut self) -> Result<()> {
        let (function, mut clauses) = (self.call.name.text.clone(), Vec::new());
        loop {
            let name = self.name("an input or argument, as name => value")?;
            self.expect(&Token::RArrow, "=>")?;
            if self.vocabulary.is_input(&function, &name.text) {
                let position = self.source()?;
                self.call.inputs.push(Input {
                    alias: Some(name),
                    position,
                    partitioning: None,
                    order_by: Vec::new(),
                });
            } else {
                let start = self.parser.index();
                let holds_formulas = self.vocabulary.takes_formulas(&function, &name.text);
                let values = match holds_formulas {
                    true => {
                        listed(self.tokens_until(&Token::Comma)).into_iter().map(formula).collect()
                    }
                    false => flatten(vec![self.parse(Parser::parse_expr)?]),
                };
                clauses.push(&self.body[start..self.parser.index()]);
                self.call.arguments.push(Argument { name, values, holds_formulas });
            }
            if !self.parser.consume_token(&Token::Comma) {
                self.expect(&Token::RParen, "a comma or )")?;
                return self.apply_clauses(clauses);
            }
        }
    }

    /// Moves `partition_by` and `order_by` from the arguments, whose tokens these are, to the inputs.
    fn apply_clauses(&mut self, tokens: Vec<&[TokenWithSpan]>) -> Result<()> {
        let Call { name: function, inputs, arguments } = &mut self.call;
        let takes_clauses = |input: &&mut Input| {
            input
                .alias
                .as_ref()
                .is_some_and(|alias| self.vocabulary.takes_clauses(&function.text, &alias.text))
        };
        let mut inputs: Vec<_> = inputs.iter_mut().filter(takes_clauses).collect();
        for (argument, tokens) in std::mem::take(arguments).into_iter().zip(tokens) {
            let Name { text, position } = &argument.name;
            let (is_partition, is_order) =
                (same_name(text, "partition_by"), same_name(text, "order_by"));
            if inputs.is_empty() || !is_partition && !is_order {
                arguments.push(argument);
                continue;
            }
            let fault = if argument.values.is_empty() {
                Some("has no columns")
            } else {
                (if is_order {
                    !inputs[0].order_by.is_empty()
                } else {
                    inputs[0].partitioning.is_some()
                })
                .then_some("is given twice")
            };
            if let Some(fault) = fault {
                return Err(Error::new(SqlState::SYNTAX, format!("{text} {fault}")).at(*position));
            }
            for input in &mut inputs {
                if is_order {
                    input.order_by = clause(tokens, Parser::parse_order_by_expr)?;
                } else if matches!(tokens, [only] if spell(&only.token).trim_matches('\'').eq_ignore_ascii_case("ANY"))
                {
                    input.partitioning = Some((Partitioning::Any, *position));
                } else {
                    input.partitioning = Some((
                        Partitioning::By(flatten(clause(tokens, Parser::parse_expr)?)),
                        *position,
                    ));
                }
            }
        }
        Ok(())
    }

    /// Passes over the tokens before `end`, or before the bracket that closes those that are open.
    fn tokens_until(&mut self, end: &Token) -> &'a [TokenWithSpan] {
        let (rest, mut depth) = (self.body.get(self.parser.index()..).unwrap_or_default(), 0);
        let is_end = |token: &TokenWithSpan| {
            depth += brackets(&token.token);
            depth < 0 || depth == 0 && token.token == *end && *end != Token::RParen
        };
        let tokens = &rest[..rest.iter().position(is_end).unwrap_or(rest.len())];
        tokens.iter().for_each(|_| self.parser.advance_token());
        tokens
    }

    /// Only finds where the source ends. It is parsed with the rest of the statement.
    fn source(&mut self) -> Result<Option<Position>> {
        let (body, start) = (self.body, self.parser.index());
        let token = |index: usize| body.get(index).map_or(&Token::EOF, |token| &token.token);
        let after_parentheses =
            |open| closing_parenthesis(body, open).map_or(body.len(), |close| close + 1);
        let end = match token(start) {
            Token::LParen => after_parentheses(start),
            Token::SingleQuotedString(_) => start + 1,
            word if ["SELECT", "WITH", "VALUES"].iter().any(|keyword| is_word(word, keyword)) => {
                return Err(
                    expected("a table", self.peek()).with_hint("Put the query in parentheses.")
                );
            }
            Token::Word(_) => {
                let mut end = start + 1;
                while matches!((token(end), token(end + 1)), (Token::Period, Token::Word(_))) {
                    end += 2;
                }
                if *token(end) == Token::LParen { after_parentheses(end) } else { end }
            }
            _ => return Err(expected("a table, a 'file', a (query) or a call", self.peek())),
        };
        (start..end).for_each(|_| self.parser.advance_token());
        self.sources.push(&body[start..end]);
        Ok(position_of(body[start].span.union(&body[end - 1].span)))
    }

    fn peek(&self) -> &TokenWithSpan {
        self.parser.peek_token_ref()
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        name_of(&self.parser.next_token(), what)
    }

    fn expect(&mut self, token: &Token, what: &str) -> Result<()> {
        if self.parser.consume_token(token) { Ok(()) } else { Err(expected(what, self.peek())) }
    }

    fn parse<T: VisitMut>(
        &mut self,
        parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
    ) -> Result<T> {
        parse_part(&mut self.parser, self.body, parse)
    }
}

/// What the named form needs to know about the registered functions. It has no keyword to mark a
/// call, or to tell `edges => calls` from `target_key => callee`.
pub trait Vocabulary {
    /// Whether a function has this name.
    fn is_function(&self, name: &str) -> bool;
    /// Whether `function` has an input of this name.
    fn is_input(&self, function: &str, name: &str) -> bool;
    /// Whether an argument's values are SQL of the function's own, and so are kept as text.
    fn takes_formulas(&self, _function: &str, _argument: &str) -> bool {
        false
    }
    /// Whether `partition_by` and `order_by` apply to an input.
    fn takes_clauses(&self, _function: &str, _input: &str) -> bool {
        false
    }
}
