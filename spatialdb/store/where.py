"""Compiles a `--where` condition. It is parsed, checked and rebuilt, so none of its text reaches the database.

Only what is listed here exists, and each part is built to mean the same on both databases.
"""

import datetime
import itertools
import logging
import operator
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
import sqlglot
from sqlglot import exp

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.names import snake_case

MAX_LENGTH, MAX_DEPTH = 100_000, 30
_EXAMPLE = "year >= 2015 and species = 'moose'"
_TOO_DEEP = f"the condition is nested deeper than the limit of {MAX_DEPTH} levels."
# The kinds of value, as messages name them.
_WHOLE, _NUMBER, _TEXT, _TIME, _FLAG, _NULL = "whole number", "number", "text", "date", "condition", "null"
_SQL_TYPES: dict[str, Any]
_SQL_TYPES = {_WHOLE: sa.BigInteger, _NUMBER: sa.Double, _TEXT: sa.Text, _TIME: sa.DateTime, _FLAG: sa.Boolean}
_KIND_OF_COLUMN = {"bigint": _WHOLE, "double": _NUMBER, "varchar": _TEXT, "boolean": _FLAG}
_KIND_OF_COLUMN |= dict.fromkeys(("date", "timestamp", "timestamptz"), _TIME)
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    exp.EQ: operator.eq,
    exp.NEQ: operator.ne,
    exp.LT: operator.lt,
    exp.LTE: operator.le,
    exp.GT: operator.gt,
    exp.GTE: operator.ge,
    exp.NullSafeEQ: lambda a, b: a.is_not_distinct_from(b),
    exp.NullSafeNEQ: lambda a, b: a.is_distinct_from(b),
}
_DEPTH_STEPS = {sqlglot.TokenType.L_PAREN: 1, sqlglot.TokenType.R_PAREN: -1}
_ARITHMETIC = {exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/"}
_NUMBER_FUNCTIONS = {exp.Abs: "abs", exp.Floor: "floor", exp.Ceil: "ceil"}
_DATE_PARTS = ("year", "quarter", "month", "week", "day", "doy", "dow", "isodow", "hour", "minute")
_PART_ALIASES = {"dayofweek": "dow", "dayofyear": "doy"}
_DAYS_IN = {"day": 1, "week": 7}
_FUNCTIONS = (
    "abs, ceil, floor, round, lower, upper, trim, length, coalesce, nullif, extract, year, month, day, hour, "
    "dayofweek, dayofyear, date, current_date"
)

logging.getLogger("sqlglot").setLevel(logging.ERROR)


@dataclass(frozen=True)
class _Value:
    """A compiled expression, and the kind of value that it has."""

    sql: Any
    kind: str
    written: str | None = None  # the text of a quoted literal, which may turn out to be a date or a number

    def typed(self, kind: str) -> Any:
        """Return the SQL. A bare null is cast to `kind`, since the databases would guess its type differently."""
        return sa.cast(sa.null(), _SQL_TYPES[kind]) if self.kind == _NULL else self.sql


def _refuse(problem: str) -> SpatialdbError:
    return SpatialdbError(f"--where: {problem}")


def compile_where(text: str, columns: dict[str, str], folding: Callable[[], str]) -> sa.ColumnElement[bool]:
    """Return the condition as a SQLAlchemy expression, or raise an error that says what is wrong with it.

    `columns` is as from `datasets.column_kinds`. `folding` returns a collation that knows letter case.
    """
    if len(text) > MAX_LENGTH:
        raise _refuse(f"the condition is longer than the limit of {MAX_LENGTH:,} characters.")
    if "\0" in text:
        raise _refuse("the condition holds a NUL character.")
    try:
        steps = (_DEPTH_STEPS.get(token.token_type, 0) for token in sqlglot.tokenize(text, "postgres"))
        if max(itertools.accumulate(steps), default=0) > MAX_DEPTH:  # before the parser recurses into it
            raise _refuse(_TOO_DEEP)
        statements = [statement for statement in sqlglot.parse(text, dialect="postgres") if statement]
    except RecursionError:
        raise _refuse(_TOO_DEEP) from None
    except sqlglot.errors.SqlglotError as error:
        places = [found["highlight"] for found in getattr(error, "errors", []) if found["highlight"]]
        near = f" near {places[0]!r}" if places else ""
        raise _refuse(f'cannot read the condition{near}. Write it like "{_EXAMPLE}".') from None
    if len(statements) != 1:
        raise _refuse("give one condition, with no second statement.")
    return _Compiler(columns, folding).of_kind(statements[0], _FLAG)


def mentioned(text: str, columns: Collection[str]) -> tuple[list[str], list[str]]:
    """Return the columns and the quoted texts that a condition names. It must be one that compiles."""
    (tree,) = filter(None, sqlglot.parse(text, dialect="postgres"))
    names = (spelled(node.name, columns) for node in tree.find_all(exp.Column, bfs=False))
    texts = [node.this for node in tree.find_all(exp.Literal, bfs=False) if node.is_string]
    return list(dict.fromkeys(filter(None, names))), texts


def spelled(written: str, columns: Collection[str]) -> str | None:
    """Return the column that a name means: as it was written, in lower case or in snake case. None if there is none."""
    return next((name for name in (written, written.lower(), snake_case(written)) if name in columns), None)


class _Compiler:
    """Rebuilds sqlglot's nodes. The methods that `value` tries in turn return None for a node of another sort."""

    def __init__(self, columns: dict[str, str], folding: Callable[[], str]) -> None:
        self._columns, self._folding, self._depth = columns, folding, 0

    def of_kind(self, node: Any, *kinds: str) -> Any:
        """Return the SQL of a node that must be of one of these kinds. A quoted literal or a null takes the last."""
        return self._checked(node, self.value(node), *kinds)

    def _checked(self, node: Any, value: _Value, *kinds: str) -> Any:
        value = self._coerced(value, kinds[-1])
        if value.kind not in (*kinds, _NULL):
            raise _refuse(f"{node.sql()[:80]} is of the kind {value.kind}, where the kind {kinds[-1]} is needed.")
        return value.typed(kinds[-1])

    def value(self, node: Any) -> _Value:
        """Compile a node of any kind, or refuse it."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise _refuse(_TOO_DEEP)
        if isinstance(node, exp.Query) or node.args.get("query"):
            raise _refuse("a subquery is not allowed. Use `spatialdb link` to make a dataset of any query.")
        value = self._leaf(node) or self._logic(node) or self._number(node) or self._text(node) or self._time(node)
        if value is None:
            raise _refuse(f"{node.sql('postgres')[:80]} is not allowed. The functions are: {_FUNCTIONS}.")
        self._depth -= 1
        return value

    def _leaf(self, node: Any) -> _Value | None:
        match node:
            case exp.Paren():
                return self.value(node.this)
            case exp.Null():
                return _Value(sa.null(), _NULL)
            case exp.Boolean():
                return _Value(sa.true() if node.this else sa.false(), _FLAG)
            case exp.Literal() if node.is_string:
                return _Value(sa.literal(node.this, sa.Text), _TEXT, node.this)
            case exp.Literal():
                return self._coerced(_Value(None, _TEXT, node.this), _NUMBER)
            case exp.Column() if not node.table:
                return self._column(node)
            case exp.Coalesce() | exp.Nullif():
                others = node.expressions or filter(None, [node.expression])
                values, kind = self._of_one_kind(node, [node.this, *others])
                return _Value(sa.Function(node.key, *values), kind)
            case exp.Case() if not node.this:
                branches = node.args["ifs"]
                outcomes = [branch.args["true"] for branch in branches]
                values, kind = self._of_one_kind(node, [*outcomes, node.args.get("default") or exp.Null()])
                tests = [self.of_kind(branch.this, _FLAG) for branch in branches]
                return _Value(sa.case(*zip(tests, values, strict=False), else_=values[-1]), kind)
        return None

    def _column(self, node: Any) -> _Value:
        name = spelled(node.name, self._columns)
        if name is None:
            may_be_text = node.this.args.get("quoted") or node.arg_key == "expression"
            hint = " Text goes in 'single quotes'." if may_be_text else ""
            raise _refuse(f"there is no column {node.name}. {choices(node.name, self._columns)}{hint}")
        if (kind := _KIND_OF_COLUMN.get(self._columns[name])) is None:
            raise _refuse(f"the column {name} cannot be tested. For a place, use x and y, or --region.")
        column = sa.column(sa.quoted_name(name, True), _SQL_TYPES[kind])
        return _Value(sa.cast(column, sa.Text) if kind == _TEXT else column, kind)

    def _coerced(self, value: _Value, kind: str) -> _Value:
        """Read a quoted literal as the kind that it is compared with. Any other value is returned as it is."""
        if value.written is None or kind in (_TEXT, _NULL):
            return value
        try:
            if kind == _TIME:
                moment = datetime.datetime.fromisoformat(value.written).replace(tzinfo=None)
                return _Value(sa.literal(moment, sa.DateTime), _TIME)
            if kind == _FLAG:
                return _Value({"true": sa.true(), "false": sa.false()}[value.written.lower()], _FLAG)
            if value.written.lstrip("-").isdecimal() and abs(int(value.written)) < 2**63:
                return _Value(sa.literal(int(value.written), sa.BigInteger), _WHOLE)
            return _Value(sa.literal(float(value.written), sa.Double), _NUMBER)
        except (ValueError, KeyError):
            example = " Write it like '2019-06-30'." if kind == _TIME else ""
            raise _refuse(f"{value.written!r} is not a {kind.removeprefix('whole ')}.{example}") from None

    def _of_one_kind(self, whole: Any, nodes: list[Any]) -> tuple[list[Any], str]:
        """Compile operands of `whole` that must be of one kind. Returns their SQL, and that kind."""
        values = [self.value(node) for node in nodes]
        wanted = next((value.kind for value in values if value.written is None and value.kind != _NULL), _TEXT)
        values = [self._coerced(value, wanted) for value in values]
        kinds = {value.kind for value in values} - {_NULL} or {wanted}
        if len(kinds) > 1 and kinds != {_WHOLE, _NUMBER}:
            mixed = " with ".join(sorted(kinds))
            raise _refuse(f"{whole.sql()[:80]} mixes {mixed}. Text and dates go in 'single quotes'.")
        kind = _NUMBER if len(kinds) > 1 else kinds.pop()
        return [value.typed(kind) for value in values], kind

    def _logic(self, node: Any) -> _Value | None:
        match node:
            case exp.And() | exp.Or():
                combine = sa.and_ if isinstance(node, exp.And) else sa.or_
                test = combine(*(self.of_kind(part, _FLAG) for part in node.flatten()))
            case exp.Not():
                test = sa.not_(self.of_kind(node.this, _FLAG))
            case exp.Is() if isinstance(node.expression, exp.Null):
                test = self.value(node.this).sql.is_(None)
            case exp.Is() if isinstance(node.expression, exp.Boolean):
                test = sa.Grouping(self.of_kind(node.this, _FLAG)).is_(self.value(node.expression).sql)
            case exp.In() if node.expressions:
                (first, *others), _ = self._of_one_kind(node, [node.this, *node.expressions])
                test = first.op("IN", is_comparison=True)(sa.tuple_(*others))
            case exp.Between() if not node.args.get("symmetric"):
                first, low, high = self._ordered(node, [node.this, node.args["low"], node.args["high"]])
                test = sa.and_(first >= low, first <= high)
            case exp.Like() | exp.ILike():
                test = self._like(node)
            case _ if type(node) in _COMPARISONS:
                test = _COMPARISONS[type(node)](*self._ordered(node, [node.this, node.expression]))
            case _:
                return None
        return _Value(sa.not_(test) if node.args.get("negate") else test, _FLAG)

    def _ordered(self, whole: Any, nodes: list[Any]) -> list[Any]:
        """Compile operands that are to be compared. Text sorts by code point, whatever the database's locale."""
        values, kind = self._of_one_kind(whole, nodes)
        if kind == _FLAG:
            return [sa.cast(value, sa.Integer) for value in values]
        return [value.collate("C") for value in values] if kind == _TEXT else values

    def _like(self, node: Any) -> Any:
        if not (isinstance(node.expression, exp.Literal) and node.expression.is_string):
            raise _refuse("LIKE takes a pattern in single quotes.")
        text, pattern = self.of_kind(node.this, _TEXT), sa.literal(node.expression.this.replace("!", "!!"), sa.Text)
        if isinstance(node, exp.ILike):
            text, pattern = self._recased("lower", text), self._recased("lower", pattern)
        return text.like(pattern, escape="!")  # or PostgreSQL alone would take a backslash for an escape

    def _recased(self, function: str, text: Any) -> Any:
        return sa.Function(function, text.collate(self._folding()), type_=sa.Text).collate("C")

    def _real(self, node: Any) -> Any:
        return sa.cast(self.of_kind(node, _WHOLE, _NUMBER), sa.Double)

    def _number(self, node: Any) -> _Value | None:
        """Arithmetic is in doubles, so 1 / 2 is 0.5; dividing by zero gives null."""
        match node:
            case exp.Neg():
                return _Value(-self.of_kind(node.this, _WHOLE, _NUMBER), _WHOLE if node.this.is_int else _NUMBER)
            case exp.Mod():
                left = sa.cast(self.of_kind(node.this, _WHOLE), sa.BigInteger)
                right = sa.cast(self.of_kind(node.expression, _WHOLE), sa.BigInteger)
                return _Value(sa.func.mod(left, sa.func.nullif(right, 0), type_=sa.BigInteger), _WHOLE)
            case exp.Round() if re.fullmatch(r"-?\d", digits := str(node.args.get("decimals") or 0)):
                if node.this.find(exp.Round):  # each one repeats its argument
                    raise _refuse("round cannot be nested.")
                number, scale = self._real(node.this), sa.literal(10.0 ** int(digits), sa.Double)
                size = sa.func.floor(sa.func.abs(number).op("*")(scale).op("+")(0.5))  # halves go away from zero
                signed = size.op("*")(sa.func.sign(number)).self_group()
                return _Value(sa.cast(signed.op("/")(scale), sa.Double), _NUMBER)
            case _ if type(node) in _NUMBER_FUNCTIONS and not node.args.get("decimals"):
                function = _NUMBER_FUNCTIONS[type(node)]
                return _Value(sa.Function(function, self._real(node.this), type_=sa.Double), _NUMBER)
            case _ if type(node) in _ARITHMETIC:
                first = self.value(node.this)
                is_time = first.kind == _TIME or re.match(r"\d{4}-\d\d-", first.written or "")
                if is_time and isinstance(node, exp.Add | exp.Sub):
                    return self._date_arithmetic(node, self._coerced(first, _TIME))
                left = sa.cast(self._checked(node.this, first, _WHOLE, _NUMBER), sa.Double)
                right = self._real(node.expression)
                divisor = sa.func.nullif(right, 0.0) if isinstance(node, exp.Div) else right
                return _Value(sa.cast(left.op(_ARITHMETIC[type(node)])(divisor), sa.Double), _NUMBER)
        return None

    def _date_arithmetic(self, node: Any, first: _Value) -> _Value:
        """A date plus or minus whole days is a date, and a date minus a date is a number of days."""
        start, operator_ = sa.cast(first.sql, sa.DateTime), _ARITHMETIC[type(node)]
        if isinstance(step := node.expression, exp.Interval):
            size = _DAYS_IN.get(step.text("unit").lower().removesuffix("s"))
            if not (size and re.fullmatch(r"\d{1,6}", step.name)):
                raise _refuse("an interval is whole days or weeks, like interval '28 days'.")
            days: Any = sa.literal(int(step.name) * size, sa.Integer)
        else:
            second = self.value(step)
            if operator_ == "-" and (second.kind == _TIME or re.match(r"\d{4}-\d\d-", second.written or "")):
                end = sa.cast(self._coerced(second, _TIME).sql, sa.DateTime)
                seconds = [sa.cast(sa.extract("epoch", each), sa.Double) for each in (start, end)]
                return _Value(sa.cast((seconds[0] - seconds[1]).self_group().op("/")(86_400.0), sa.Double), _NUMBER)
            days = self._checked(step, second, _WHOLE)
        interval = sa.cast(days, sa.Integer).op("*")(sa.literal_column("interval '1 day'")).self_group()
        return _Value(sa.cast(start.op(operator_)(interval), sa.DateTime), _TIME)

    def _text(self, node: Any) -> _Value | None:
        match node:
            case exp.Lower() | exp.Upper():
                return _Value(self._recased(node.key, self.of_kind(node.this, _TEXT)), _TEXT)
            case exp.Trim() if not node.expression and not node.args.get("position"):
                return _Value(sa.func.trim(self.of_kind(node.this, _TEXT), " ", type_=sa.Text), _TEXT)
            case exp.Length():
                return _Value(sa.func.length(self.of_kind(node.this, _TEXT), type_=sa.BigInteger), _WHOLE)
        return None

    def _time(self, node: Any) -> _Value | None:
        match node:
            case exp.CurrentDate():  # this machine's, since the databases may be in other zones
                return _Value(sa.literal(datetime.datetime.combine(datetime.date.today(), datetime.time())), _TIME)
            case exp.Extract() if node.name.lower() in (*_DATE_PARTS, *_PART_ALIASES):
                part, moment = node.name.lower(), node.expression
            case exp.Year() | exp.Month() | exp.Day() | exp.Hour() | exp.DayOfWeek() | exp.DayOfYear():
                part, moment = node.key, node.this
            case exp.Anonymous() if node.name.lower() in _DATE_PARTS and len(node.expressions) == 1:
                part, moment = node.name.lower(), node.expressions[0]
            case exp.Date() | exp.Cast() if node.this and (node.key == "date" or node.args["to"].is_type("date")):
                return _Value(sa.cast(self.of_kind(node.this, _TIME), sa.Date), _TIME)
            case exp.Cast() if node.to.is_type("timestamp"):
                return _Value(self.of_kind(node.this, _TIME), _TIME)
            case _:
                return None
        timestamp = sa.cast(self.of_kind(moment, _TIME), sa.DateTime)
        return _Value(sa.cast(sa.extract(_PART_ALIASES.get(part, part), timestamp), sa.BigInteger), _WHOLE)
