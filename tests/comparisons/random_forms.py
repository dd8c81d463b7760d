"""The forms of random expressions, by the kind of value that they give. Semicolons part them.

`{int}` is an expression of that kind, `{T}` one of the result's kind, and `{U}` one of some kind
that is the same throughout. `{=int}` is a constant, `{rows int}` a subquery, `{row int}` one of at
most one row, and `{a|b}` a choice. None can fail, and none rounds a float.
"""

EXPRESSIONS = {
    "any": """coalesce({T}, {=T}); coalesce({T}, {T}); coalesce({T}, {T}, {=T}); nullif({T}, {T});
        {greatest|least}({T}, {T}); CASE WHEN {bool} THEN {T} END;
        CASE WHEN {bool} THEN {T} ELSE {T} END; ({row T}); ({row T}); ({row T});
        CASE {U} WHEN {=U} THEN {T} WHEN {U} THEN {T} ELSE {=T} END""",
    "int": """({int} {+|-} {int}); ({int} {+|*} {=int}); ({int} {%|/} {2|3|-2}); abs({int});
        (- {int}); ({int} % 100)::{smallint|integer|bigint}; length({text}); ({date} - {date});
        floor({numeric})::bigint; extract(day FROM {date})::integer; floor({float})::bigint;
        cardinality({array}); ({array})[{1|2}]""",
    "text": "({text} || {text}); {upper|lower}({text}); left({text}, 1); ({int})::text",
    "date": "({date} {+|-} 1); date_trunc('month', ({date})::timestamp)::date; ({stamp})::date",
    "float": "({float} {+|-|*} {float}); (- {float}); {abs|ceil}({float}); ({int})::float8",
    "stamp": """({stamp} {+|-} interval {'12 hours'|'1 month'}); ({date})::timestamp;
        date_trunc({'day'|'month'}, {stamp})""",
    "array": "({array} || {array}); ARRAY[1, 2, 3]::bigint[]; ({array})[{1|2}:2]",
    "numeric": "({numeric} {+|-} {numeric}); ({numeric} + {int}); {round|abs}({numeric})",
    "bool": """({U} {=|<>|<|<=|>|>=} {=U}); ({U} {<>|<=|>=} {U}); ({int} {=|<|>} {numeric});
        ({bool} AND {bool}); ({bool} OR {bool}); ({bool} OR {bool}); (NOT {bool});
        ({U} IS {NOT NULL|NULL}); ({U} IS {DISTINCT|NOT DISTINCT} FROM {U});
        ({bool} IS {TRUE|NOT TRUE|FALSE|NOT FALSE}); ({U} {IN|NOT IN} ({=U}, {U}, {=U}));
        ({U} {IN|NOT IN} ({=U}, {=U}{|, NULL})); (({int}, {U}) {=|<>|<|>=} ({int}, {U}));
        ({int} {BETWEEN|NOT BETWEEN} {=int} AND {int}); ({text} {LIKE|NOT LIKE} {'a%'|'%b'|'%'});
        ({EXISTS|NOT EXISTS} ({rows U})); ({EXISTS|NOT EXISTS} ({rows int}));
        ({U} {IN|NOT IN} ({rows U})); ({int} {IN|NOT IN} ({rows int}));
        ({U} {=|<>|<|>=} {ANY|ALL} ({rows U})); ({U} {=|<|>=} ({row U}));
        ({stamp} {=|<|>=} {date}); ({float} {=|<|>=} {int});
        ({1|2} = ANY (({array})::bigint[]))""",
}
# `@` is one value in both of its places.
AGGREGATES = {
    "int": "count(*); count({|DISTINCT }{U}); {min|max}({int}); sum({||DISTINCT }{int})",
    "text": "{min|max}({text}); string_agg(@, ',' ORDER BY @{| DESC})",
    "float": "{sum|min|max}({float})",
    "stamp": "{min|max}({stamp})",
    "array": "array_agg({|DISTINCT }@ ORDER BY @{| DESC})",
    "date": "{min|max}({date})",
    "numeric": "{sum|min|max}({numeric}); sum({|DISTINCT }{numeric})",
    "bool": "{bool_and|bool_or}({bool})",
}
# `@` is a column here, and a window's keys below.
GROUP_KEYS = {"int": ["@ % 2", "coalesce(@, 0)"], "text": ["lower(@)"], "bool": ["@ IS TRUE"]}
FRAME = """BETWEEN {UNBOUNDED PRECEDING|1 PRECEDING|CURRENT ROW}
    AND {CURRENT ROW|1 FOLLOWING|UNBOUNDED FOLLOWING}"""
# The first give rows that tie one value, and the second need a total order.
PEER_WINDOWS = """{rank|dense_rank}() OVER (@); count(*) OVER (@); {sum|max}({int}) OVER (@);
    {count|min|max|sum}({int}) OVER (@ GROUPS FRAME)""".replace("FRAME", FRAME)
ROW_WINDOWS = """row_number() OVER (@); {row_number()|ntile(3)} OVER (@);
    {lag|lead}({int}{|, 2|, 1, 0}) OVER (@); {count|min|max|sum}({int}) OVER (@ ROWS FRAME);
    {first_value|last_value}({int}) OVER (@ ROWS FRAME)""".replace("FRAME", FRAME)
