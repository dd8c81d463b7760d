"""Makes a valid statement from a seed, by a grammar that knows each expression's kind.

A statement has one right answer. Whatever depends on the order of rows, such as `LIMIT` or `lag`,
is ordered by every selected column, so rows that tie are alike. No statement meets a difference
that docs/sql.md lists, but for the widths of whole numbers.
"""

import re
from random import Random
from typing import NamedTuple

from answers import is_ordered
from random_forms import AGGREGATES, EXPRESSIONS, GROUP_KEYS, PEER_WINDOWS, ROW_WINDOWS
from random_tables import KINDS, TABLES, VALUES, WIDEST, column_names

COMPARISONS = ["="] * 6 + ["<", ">=", "<>", "IS NOT DISTINCT FROM"]
JOINS = ["JOIN"] * 3 + ["LEFT JOIN"] * 3 + ["RIGHT JOIN", "FULL JOIN", "CROSS JOIN"]
SET_OPERATORS = ["UNION ALL"] * 6 + ["UNION"] * 3
SET_OPERATORS += ["EXCEPT", "EXCEPT ALL", "INTERSECT", "INTERSECT ALL"]
LIMITS = [" LIMIT 3", " LIMIT 1", " LIMIT 5", " LIMIT 4 OFFSET 1", " OFFSET 2"]
DIRECTIONS = ["", "", "", " DESC", " DESC", " NULLS FIRST", " DESC NULLS LAST"]


class Term(NamedTuple):
    sql: str
    kind: str
    # A subquery may use only the terms that have a table's alias.
    alias: str | None = None
    is_lateral: bool = False


def names(kinds):
    return [f"{kind[0]}{kinds[: at + 1].count(kind)}" for at, kind in enumerate(kinds)]


def columns(alias, names):
    return [Term(f"{alias}.{name}", KINDS[name[0]], alias) for name in names]


def ints(scope):
    return [term for term in scope if term.kind == "int"]


def listed(terms):
    return ", ".join(term.sql for term in terms)


def widened(sql, kind):
    return f"({sql})::{WIDEST.get(kind, kind)}"


class Grammar:
    """A `scope` is the terms that an expression may use, and `outer` those of enclosing queries."""

    def __init__(self, seed):
        self.random = Random(seed).random
        self.tables = {table: column_names(table) for table in TABLES}
        self.subqueries_left = self.pick([2, 3, 4, 5])

    def pick(self, options):
        return options[int(self.random() * len(options))]

    def chance(self, percent):
        return self.pick(range(100)) >= 100 - percent

    def nests(self, percent):
        is_nested = self.subqueries_left > 0 and self.chance(percent)
        self.subqueries_left -= is_nested
        return is_nested

    def shuffled(self, items):
        left = list(items)
        return [left.pop(self.pick(range(len(left)))) for _ in items]

    def kinds(self):
        count = self.pick([0, 1, 1, 2, 3])
        return ["int"] + [self.pick(["int"] * 8 + list(VALUES)) for _ in range(count)]

    def constant(self, kind):
        return widened("NULL", kind) if self.chance(6) else self.pick(VALUES[kind])

    def fill(self, forms, kind, scope, depth):
        forms = [" ".join(form.split()) for form in forms.split(";")]
        if self.subqueries_left <= 0:
            forms = [form for form in forms if not re.search(r"\{rows? ", form)]
        kinds = {"T": kind, "U": self.pick(scope).kind}

        def part(match):
            if "|" in match[1]:
                return self.pick(match[1].split("|"))
            shape, name = re.fullmatch(r"(=|rows |row |)(\w+)", match[1]).groups()
            kind = kinds.get(name, name)
            if shape.startswith("row"):
                return self.subquery(kind, scope, is_scalar=shape == "row ")
            return self.constant(kind) if shape else self.expression(kind, scope, depth - 1)

        return re.sub(r"\{(.*?)\}", part, self.pick(forms))

    def expression(self, kind, scope, depth=2):
        is_bool = kind == "bool"
        if depth > 0 and self.chance(70 if is_bool else 25):
            forms = EXPRESSIONS["any" if self.chance(12 if is_bool else 55) else kind]
            return self.fill(forms, kind, scope, depth)
        terms = [term.sql for term in scope if term.kind == kind]
        if is_bool and not terms:
            return self.link(scope, [], ["=", "<>", ">=", "<="])
        return self.pick(terms) if terms and not self.chance(10) else self.constant(kind)

    def link(self, scope, others, operators=COMPARISONS):
        """A comparison of a term with one of the others, or else with a constant."""
        term = self.pick(ints(scope) * 3 + scope)
        matches = [other.sql for other in others if other.kind == term.kind]
        match = self.pick(matches or VALUES[term.kind])
        if term.kind == "int" and self.chance(12):
            match = self.pick(["@ + 1", "coalesce(@, 0)", "@ % 2"]).replace("@", match)
        return f"({term.sql} {self.pick(operators)} {match})"

    def condition(self, scope, others):
        parts = [self.link(scope, others)] if others and not self.chance(15) else []
        while not parts or len(parts) < 3 and self.chance(22):
            if self.chance(30):
                parts.append(self.link(scope, others or scope * self.chance(30)))
            else:
                parts.append(self.expression("bool", scope + others))
        return (" OR " if self.chance(25) else " AND ").join(parts)

    def subquery(self, kind, scope, is_scalar):
        self.subqueries_left -= 1
        # Within a LATERAL subquery, a column from two levels up may be refused.
        outer = [term for term in scope if term.alias and not term.is_lateral]
        outer *= self.chance(70)
        if is_scalar and self.chance(65):
            return self.select([kind], outer, is_named=False, is_total=True)
        sql = self.query([kind], outer, is_named=False, limit=" LIMIT 1" * is_scalar)
        # `(query) UNION (query)` is refused as a value and after ANY.
        return f"SELECT * FROM ({sql}) o" if sql.startswith("(") else sql

    def source(self, alias, outer):
        if self.nests(50):
            kinds = self.kinds()
            return f"({self.query(kinds, outer)}) {alias}", columns(alias, names(kinds))
        if self.chance(6):
            kinds = self.kinds()
            rows = "), (".join(", ".join(map(self.constant, kinds)) for _ in range(3))
            sql = f"(VALUES ({rows})) {alias} ({', '.join(names(kinds))})"
            return sql, columns(alias, names(kinds))
        if self.chance(3):
            return f"generate_series(0, 3) {alias} (i1)", columns(alias, ["i1"])
        # The empty table is drawn seldom, and the queries of WITH often.
        weights = {table: 4 if inserts else 1 for table, (_, inserts, _) in TABLES.items()}
        table = self.pick([table for table in self.tables for _ in range(weights.get(table, 30))])
        return f"{table} {alias}", columns(alias, self.tables[table])

    def joins(self, aliases, outer, is_whole=True):
        if len(aliases) == 1:
            return self.source(aliases[0], outer * self.chance(25))
        split = 1 if self.chance(25) else len(aliases) - 1
        is_nested = split < len(aliases) - 1
        left, scope = self.joins(aliases[:split], outer, False)
        if not is_nested and self.nests(15):
            kinds = self.kinds()
            query = self.query(kinds, [term._replace(is_lateral=True) for term in scope])
            added = columns(aliases[-1], names(kinds))
            join = self.pick(["JOIN", "LEFT JOIN"])
            on = self.condition(added, scope) if self.chance(35) else "true"
            return f"{left} {join} LATERAL ({query}) {aliases[-1]} ON {on}", scope + added
        right, added = self.joins(aliases[split:], outer, False)
        join = self.pick(JOINS)
        sql = f"{left} {join} ({right})" if is_nested else f"{left} {join} {right}"
        if join == "CROSS JOIN":
            return sql, scope + added
        if is_whole and len(aliases) == 2 and self.chance(20):
            return f"{sql} USING (i1)", [Term("i1", "int"), *scope, *added]
        if join == "FULL JOIN":
            # PostgreSQL needs an equality of the two sides.
            on = self.link(ints(added), scope, ["="])
            on += f" AND {self.expression('bool', scope + added)}" if self.chance(30) else ""
        else:
            on = self.condition(added, scope)
        return f"{sql} ON {on}", scope + added

    def aggregate(self, kind, scope):
        sql = self.fill(AGGREGATES[kind], kind, scope, 2)
        if "@" in sql:
            item = "int" if kind == "array" else kind
            sql = sql.replace("@", widened(self.expression(item, scope, 0), item))
        if self.chance(15):
            sql += f" FILTER (WHERE {self.expression('bool', scope, 1)})"
        # A sum of bigints is a numeric, which divides otherwise.
        return Term(sql + "::bigint" * (kind == "int" and sql.startswith("sum")), kind)

    def grouping(self, kinds, scope, key_count, has_equality):
        """GROUP BY and HAVING, and the keys and aggregates that can be selected."""
        keys = self.shuffled(scope)[:key_count]
        form = self.pick(["@"] * 7 + ["ROLLUP (@)", "CUBE (@)", "GROUPING SETS ((@), (#))"])
        for at, key in enumerate(keys):
            if form != "@" and has_equality:
                # PostgreSQL 15 goes on trusting `a = 1` after ROLLUP has made `a` NULL.
                keys[at] = Term(f"coalesce({key.sql})", key.kind)
            elif key.kind in GROUP_KEYS and self.chance(15):
                keys[at] = Term(self.pick(GROUP_KEYS[key.kind]).replace("@", key.sql), key.kind)
        form = form.replace("#", listed(keys[-1:])).replace("@", listed(keys))
        sql = f" GROUP BY {form}" if keys else ""
        keys = [key._replace(sql=f"({key.sql})") if " " in key.sql else key for key in keys]
        totals = [self.aggregate(kind, scope) for kind in kinds]
        if self.chance(25):
            sql += f" HAVING {self.link([self.aggregate('int', scope)], [], ['>=', '<=', '<>'])}"
            if self.chance(40):
                sql += f" {self.pick(['AND', 'OR'])} {self.expression('bool', keys + totals)}"
        return sql, keys, totals

    def order(self, items):
        return "ORDER BY " + ", ".join(item + self.pick(DIRECTIONS) for item in items)

    def window(self, terms, forms):
        terms = self.shuffled(terms)
        split = self.pick(range(len(terms)))
        end = len(terms) if forms == ROW_WINDOWS else split + 1
        over = f"PARTITION BY {listed(terms[:split])} " if split else ""
        over += self.order([term.sql for term in terms[split:end]])
        sql = self.fill(forms, "int", terms, 1).replace("@", over)
        return Term(sql + "::bigint" * sql.startswith("sum"), "int")

    def add_windows(self, terms, scope):
        places = self.shuffled([at for at, term in enumerate(terms) if term.kind == "int"])
        places = places[: self.pick([1, 1, 2])]
        others = [term for at, term in enumerate(terms) if at not in places]
        for at in places:
            # Two functions that tell alike rows apart might each take another for the first.
            is_by_row = others and at == places[0] and self.chance(55)
            terms[at] = self.window(others or scope[:3], ROW_WINDOWS if is_by_row else PEER_WINDOWS)

    def ending(self, kinds, is_named, limit, first=()):
        """Perhaps a limit, and an order by `first` and then by every column."""
        limit = limit or self.pick(LIMITS) * self.chance(20)
        if not (limit or first or self.chance(20)):
            return ""
        places = [str(at + 1) for at in range(len(kinds))]
        items = self.shuffled(names(kinds) if is_named and self.chance(60) else places)
        return f" {self.order([*first, *items])}{limit}"

    def select(self, kinds, outer, is_named, limit="", is_total=False):
        count = self.pick([1, 1, 1, 1, 2] if outer else [1, 1, 1, 2, 2, 2, 3])
        aliases = self.shuffled("uvwxyz")[:count]
        outer = [term for term in outer if term.alias not in aliases]
        sql, scope = self.joins(aliases, outer)
        if self.chance(85 if outer else 40):
            sql += f" WHERE {self.condition(scope, outer)}"
        if is_total or self.chance(30):
            key_count = 0 if is_total else self.pick([1, 1, 2, 2, 3, 0])
            has_equality = bool(re.search(r" (=|IN|USING|AS|with\d) ", sql))
            clauses, keys, totals = self.grouping(kinds, scope, key_count, has_equality)
            sql, scope, is_total = sql + clauses, keys * 2 + totals, not keys
        scope = scope + outer * self.chance(15)
        terms = [Term(self.expression(kind, scope), kind) for kind in kinds]
        if is_total and not any(totals[0].sql in term.sql for term in terms):
            terms[0] = totals[0]
        distinct, first = "DISTINCT " * self.chance(12), []
        key = self.pick(scope).sql
        if not is_total and self.chance(22):
            self.add_windows(terms, scope)
        elif not distinct and "SELECT" not in key and self.chance(15):
            distinct, first = f"DISTINCT ON ({key}) " * self.chance(45), [key]
        items = [
            f"{term.sql} AS {name}" if is_named and term.sql[1:] != f".{name}" else term.sql
            for term, name in zip(terms, names(kinds), strict=True)
        ]
        ending = self.ending(kinds, is_named, limit, first)
        return f"SELECT {distinct}{', '.join(items)} FROM {sql}{ending}"

    def branch(self, kinds, outer, is_named):
        sql = self.query(kinds, outer, is_named)
        return f"({sql})" if is_ordered(sql) or self.chance(20) else sql

    def query(self, kinds, outer, is_named=True, limit=""):
        if self.nests(20):
            sql = self.branch(kinds, outer, is_named)
            for _ in range(self.pick([1, 1, 2])):
                sql += f" {self.pick(SET_OPERATORS)} {self.branch(kinds, outer, self.chance(30))}"
        elif self.nests(8):
            scope = columns("s", names(kinds))
            outer = [term for term in outer if term.alias != "s"]
            sql = f"SELECT * FROM ({self.query(kinds, [])}) s WHERE {self.condition(scope, outer)}"
        else:
            return self.select(kinds, outer, is_named, limit)
        return sql + self.ending(kinds, is_named, limit)

    def recursion(self, name, kinds):
        """The first column counts the steps, of which there are two."""

        def row(values):
            return ", ".join(map(widened, values, kinds))

        start = f"SELECT {row(['0', *names(kinds)[1:]])} FROM ({self.query(kinds, [])}) s"
        sql, scope = f"{name} u", columns("u", names(kinds))
        if self.chance(85):
            source, added = self.source("v", [])
            sides = self.pick(["{0} JOIN {1}", "{1} JOIN {0}", "{0} LEFT JOIN {1}"])
            sql = f"{sides.format(sql, source)} ON {self.condition(added, scope)}"
            scope += added
        values = [self.expression(kind, scope) for kind in kinds[1:]]
        sql = f"SELECT {'DISTINCT ' * self.chance(12)}{row(['u.i1 + 1', *values])} FROM {sql}"
        sql += " WHERE u.i1 < 2" + f" AND ({self.condition(scope, [])})" * self.chance(40)
        union = self.pick(["UNION", "UNION ALL"])
        return f"{name} ({', '.join(names(kinds))}) AS ({start} {union} {sql})"

    def common_tables(self):
        parts, is_recursive = [], self.chance(12)
        while len(parts) < 2 and (is_recursive and not parts or self.nests(18)):
            name, kinds = f"with{len(parts) + 1}", self.kinds()
            if is_recursive and self.chance(75):
                kinds = ["int", *kinds]
                parts.append(self.recursion(name, kinds))
            else:
                parts.append(f"{name} AS ({self.query(kinds, [])})")
            self.tables[name] = names(kinds)
        return f"WITH {'RECURSIVE ' * is_recursive}{', '.join(parts)} " if parts else ""

    def change(self):
        table = self.pick(["r1", "r2", "r3", "r4", "r5", "r8"])
        scope, verb = columns("t", self.tables[table]), self.pick(["DELETE", "UPDATE", "INSERT"])
        if verb == "INSERT":
            query = self.query(["int", "int"], [])
            sql = f"INSERT INTO {table} (i1, i2) SELECT i1 % 100, i2 % 100 FROM ({query}) t"
        else:
            sql = f"DELETE FROM {table} t"
            if verb == "UPDATE":
                value = self.expression("int", scope)
                sql = f"UPDATE {table} t SET {self.pick(['i1', 'i2'])} = {value} % 100"
            source, others = self.source("s", []) if self.chance(35) else ("", [])
            sql += f" {'FROM' if verb == 'UPDATE' else 'USING'} {source}" if source else ""
            sql += f" WHERE {self.condition(scope, others)}"
        return f"{sql}; SELECT * FROM {table} {self.order(self.tables[table])}"

    def statement(self):
        if self.chance(10):
            return self.change()
        return self.common_tables() + self.query(self.kinds(), [])
