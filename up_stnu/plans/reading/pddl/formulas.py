"""Conditions, numeric expressions and terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from unified_planning.model import FNode, OperatorKind

from up_stnu.errors import InputError, counted, excerpt
from up_stnu.plans.model.extensions import OPERATORS, Phase
from up_stnu.plans.reading.pddl.hierarchy import Either, show_type
from up_stnu.plans.reading.pddl.syntax import Form, Item, unknown
from up_stnu.plans.reading.pddl.vocabulary import Binding, Scope, Symbol, TypedTerm, Vocabulary

_CONNECTIVES = ("and", "or", "not", "imply", "forall", "exists")
ARITHMETIC = {"+": OperatorKind.PLUS, "-": OperatorKind.MINUS, "*": OperatorKind.TIMES, "/": OperatorKind.DIV}
_COMPARISONS = {"=": OperatorKind.EQUALS, "<": OperatorKind.LT, "<=": OperatorKind.LE}
_REVERSED = {">": "<", ">=": "<="}
_MOST_BITS = 20_000
_PHASES = {tuple(phase.value.split()): phase for phase in Phase}


def phase_of(item: Item) -> Phase | None:
    """The phase of ``(at start ...)`` and its like. A predicate may be called ``at`` as well."""
    return _PHASES.get(tuple(item.words[:2]))


def timed_body(form: Form) -> Item:
    """What follows ``at start``, ``at 5`` and their like."""
    return form.operands(1, words=2, joinable=True)[0]


def preferred(item: Item) -> Item | None:
    """The body of a preference, which may have a name."""
    if not (item.head == "preference" and isinstance(item, Form) and isinstance(item.items[-1], Form)):
        return None
    item.warn("preferences cannot make a plan invalid, so they are left out")
    return item.operands(2 if item.items[1].word else 1, joinable=True)[-1]


def unwrapped(item: Item) -> Item:
    """`item` without brackets that only hold other brackets."""
    while not item.head and isinstance(item, Form) and len(item.items) == 1 and isinstance(item.items[0], Form):
        item = item.items[0]
    return item


def application(item: Item) -> tuple[str, Sequence[Item]]:
    """The name and the arguments. Planners take a name without arguments with or without brackets."""
    item = unwrapped(item)
    return (item.head, item.items[1:]) if isinstance(item, Form) else (item.word, ())


def _size(number: FNode) -> int:
    """The bits of its value, if the framework's type for it shows that it has a fixed one."""
    value = getattr(number.type, "lower_bound", None)
    return value.numerator.bit_length() + value.denominator.bit_length() if value else 0


class Formulas:
    """Reads them. `numbers` has the words that are numbers in this part of the file, each with its reserved fluent."""

    def __init__(self, vocabulary: Vocabulary, numbers: Mapping[str, str] | None = None) -> None:
        self.vocabulary, self.nodes, self._numbers = vocabulary, vocabulary.nodes, numbers or {}
        self.expressions = vocabulary.environment.expression_manager

    def compare(self, relation: str, left: FNode, right: FNode) -> FNode:
        if relation in _REVERSED:
            return self.compare(_REVERSED[relation], right, left)
        return self.nodes.boolean(_COMPARISONS[relation], left, right)

    def conjuncts(self, item: Item, binding: Binding) -> Iterator[tuple[Item, Binding]]:
        """What lies below any nesting of ``and`` and ``forall``, each with the variables around it."""
        item = unwrapped(item)
        if not isinstance(item, Form) or not (item.head in ("and", "forall") or item.is_empty):
            yield item, binding
        elif item.head == "forall":
            variables, body = item.operands(2, joinable=True)
            yield from self.conjuncts(body, self.vocabulary.bind(variables, binding))
        else:
            for operand in item.items[1:]:
                yield from self.conjuncts(operand, binding)

    def timed_conditions(
        self, item: Item, outer: Binding, default: Phase | None = None, may_prefer: bool = False
    ) -> Iterator[tuple[Phase, FNode]]:
        """The conjuncts of a durative action's condition, each with the phase that it names, or else `default`."""
        for part, binding in self.conjuncts(item, outer):
            form = part.form("a condition")
            if may_prefer and (preference := preferred(form)):
                list(self.timed_conditions(preference, binding, default, may_prefer))
                continue
            named = phase_of(form)
            node = self.condition(timed_body(form) if named else form, binding.scope, may_prefer)
            if not (phase := named or default):  # only now, since a misspelling is the likelier cause
                raise form.error("this condition needs 'at start', 'over all' or 'at end' around it")
            yield phase, self.for_all(binding, node)

    def condition(self, item: Item, scope: Scope, may_prefer: bool = False) -> FNode:
        """`may_prefer` is for a precondition or a goal, whose conjuncts may be preferences."""
        item = unwrapped(item)
        if item.is_empty:
            return self.nodes.true
        if isinstance(item, Form):
            if item.head in _CONNECTIVES:
                return self._connective(item, scope, may_prefer and item.head in ("and", "forall"))
            if may_prefer and (preference := preferred(item)):
                self.condition(preference, scope)
                return self.nodes.true
            if item.head == "=" and self._is_term((sides := item.operands(2))[0], scope):
                return self.nodes.boolean(OperatorKind.EQUALS, *(self.term(side, scope).node for side in sides))
            if item.head in _COMPARISONS or item.head in _REVERSED:
                return self.compare(item.head, *(self.number(side, scope) for side in item.operands(2)))
        return self.atom(item, scope)

    def for_all(self, binding: Binding, body: FNode) -> FNode:
        if not binding.variables:
            return body
        if binding.guards:
            body = self.expressions.Implies(self.expressions.And(binding.guards), body)
        return self.expressions.Forall(body, *binding.variables)

    def atom(self, item: Item, scope: Scope) -> FNode:
        return self._use(self.vocabulary.predicates, "predicate", item, scope)[1]

    def function(self, item: Item, scope: Scope) -> tuple[Symbol, FNode]:
        return self._use(self.vocabulary.functions, "function", item, scope)

    def number(self, item: Item, scope: Scope) -> FNode:
        if constant := self.vocabulary.constants.get(item.word):
            return constant
        item = unwrapped(item)
        name = item.head or item.word
        if name not in self.vocabulary.functions:
            word, *operands = item.items if isinstance(item, Form) and name else [item]
            if operands:
                if name in ARITHMETIC:
                    return self.arithmetic(item, name, [self.number(operand, scope) for operand in operands])
            elif word.is_numeric:
                return self.vocabulary.constants.setdefault(name, self.nodes.constant(word.number("this")))
            elif name in self._numbers and name not in scope:
                return self.vocabulary.encoder.number(self._numbers[name])
        symbol, node = self.function(item, scope)
        if symbol.result:
            raise item.error(f"expected a number, but {excerpt(name)} gives an object")
        self.vocabulary.numbers_read.add(name)
        return node

    def arithmetic(self, item: Item, symbol: str, operands: Sequence[FNode]) -> FNode:
        if len(operands) == 1 and symbol != "/":
            return self.arithmetic(item, "*", [self.expressions.Int(-1), *operands]) if symbol == "-" else operands[0]
        if symbol in "-/" and len(operands) != 2:
            raise item.error(f"'{symbol}' takes 2 operands, but has {len(operands)}")
        if symbol in "*/" and sum(map(_size, operands)) > _MOST_BITS:
            raise item.error("these numbers are too long to multiply or divide")
        kind, environment = ARITHMETIC[symbol], self.vocabulary.environment
        try:
            node = self.expressions.create_node(kind, tuple(operands))
            environment.type_checker.get_type(node)
        except ZeroDivisionError:
            raise item.error("this divides by zero") from None
        except (OverflowError, AssertionError, ValueError):
            # The framework works out the bounds of a type in floats.
            return self.nodes.make(kind, tuple(operands), None, environment.type_manager.RealType())
        return node

    def term(self, item: Item, scope: Scope) -> TypedTerm:
        name, arguments = application(item)
        term = None if arguments else scope.get(name) or self.vocabulary.objects.get(name)
        if term and (item.word or name not in self.vocabulary.functions):  # in brackets, a function comes first
            return term
        if name in self.vocabulary.functions:
            symbol, node = self.function(item, scope)
            if symbol.result is None:
                raise item.error(f"expected an object, but {excerpt(name)} gives a number")
            return self.vocabulary.term(node, symbol.result)
        if isinstance(item, Form):
            raise item.error("expected an object or a variable")
        if name.startswith("?"):
            raise unknown(item, name, "variable", scope)
        raise unknown(item, name, "object", self.vocabulary.objects)

    def typed_term(self, item: Item, scope: Scope, wanted: Either, owner: str) -> FNode:
        """A term where the predicate or function `owner` wants one of a type."""
        node, either, kinds = self.term(item, scope)
        if not kinds.isdisjoint(wanted):
            return node
        hierarchy = self.vocabulary.hierarchy
        if node.is_constant() or any(hierarchy.kinds[name].isdisjoint(wanted) for name in either):
            types = excerpt(show_type(wanted)), excerpt(show_type(either))
            cause = f"{excerpt(owner)} needs the type {types[0]} here, but this has the type {types[1]}"
            if node.is_constant() or not hierarchy.overlap(either, wanted):
                hierarchy.require_declared((*either, *wanted))
                raise item.error(cause)
            item.warn(f"{cause}, which is wider")
        return node

    def _use(self, symbols: Mapping[str, Symbol], kind: str, item: Item, scope: Scope) -> tuple[Symbol, FNode]:
        """One of `symbols` with its arguments. It goes by their words, and asks for items only if those fall short."""
        vocabulary, form = self.vocabulary, item if item.head else unwrapped(item)
        name, words = form.head or form.word, form.words[1:]
        last = application(item)[1][-1] if "" in words and kind == "predicate" and phase_of(item) else None
        if last and isinstance(last, Form) and last.head not in vocabulary.functions:
            cause = "belongs only at the top of a durative action's :condition or :effect, under 'and' or 'forall'"
            raise item.error(f"'{name} {words[0]}' {cause}")
        if not (symbol := symbols.get(name)):
            raise self._unknown(item, name, kind)
        if len(words) != len(parameters := symbol.parameters):
            raise item.error(f"{excerpt(name)} takes {counted(len(parameters), 'argument')}, but has {len(words)}")
        arguments = []
        for index, word in enumerate(words):
            term = scope.get(word) or vocabulary.objects.get(word)
            if term and not term.kinds.isdisjoint(parameters[index]):
                arguments.append(term.node)
            else:
                arguments.append(self.typed_term(application(item)[1][index], scope, parameters[index], name))
        if not scope:
            return symbol, self.nodes.fluent(symbol.fluent, arguments)
        # Actions repeat their atoms, and the framework's hashes are slow.
        key = (id(symbol.fluent), *map(id, arguments))
        if not (node := vocabulary.uses.get(key)):
            node = vocabulary.uses[key] = self.nodes.fluent(symbol.fluent, arguments)
        return symbol, node

    def _connective(self, form: Form, scope: Scope, may_prefer: bool) -> FNode:
        expressions = self.expressions
        if form.head in ("and", "or"):
            parts = [self.condition(operand, scope, may_prefer) for operand in form.items[1:]]
            return self.nodes.conjunction(parts) if form.head == "and" else expressions.Or(parts)
        if form.head == "not":
            return expressions.Not(self.condition(form.operands(1)[0], scope))
        first, second = form.operands(2, joinable=True)
        if form.head == "imply":
            return expressions.Implies(self.condition(first, scope), self.condition(second, scope))
        binding = self.vocabulary.bind(first, Binding(scope))
        body = self.condition(second, binding.scope, may_prefer)
        if form.head == "forall" or not binding.variables:
            return self.for_all(binding, body)
        return expressions.Exists(expressions.And(*binding.guards, body), *binding.variables)

    def _is_term(self, item: Item, scope: Scope) -> bool:
        name, _ = application(item)
        if symbol := self.vocabulary.functions.get(name):
            return symbol.result is not None or item.word in self.vocabulary.objects
        if name in scope or name in self.vocabulary.objects:
            return not item.is_numeric
        return bool(item.word) and name != "?duration" and not item.is_numeric

    def _unknown(self, item: Item, name: str, kind: str) -> InputError:
        vocabulary = self.vocabulary
        expected = "a number" if kind == "function" else "a fact"
        if not name:
            return item.error(f"expected {expected}" + ("" if item.is_empty else "; an 'and' may be missing"))
        if name in vocabulary.predicates or name in vocabulary.functions:
            other = "predicate" if kind == "function" else "function"
            return item.error(f"expected a {kind}, but {excerpt(name)} is a {other}")
        if name == "?duration":
            return item.error("?duration is a number, and only within a durative action's conditions and effects")
        if name == "#t":
            return item.error("#t belongs only in a continuous effect, such as (increase (f) (* #t 2))")
        if name in (*_CONNECTIVES, *OPERATORS, "when", "preference") or not name[0].isalpha():
            return item.error(f"expected {expected}, so {excerpt(name)} cannot stand here")
        return unknown(item, name, kind, vocabulary.functions if kind == "function" else vocabulary.predicates)
