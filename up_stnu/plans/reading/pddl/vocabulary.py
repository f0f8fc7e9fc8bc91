"""The objects, predicates and functions that a domain and its problem declare, and the variables in scope."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from unified_planning.environment import Environment
from unified_planning.model import Fluent, FNode, Object, OperatorKind, Parameter, Problem, Variable

from up_stnu.errors import counted, excerpt
from up_stnu.plans.model.extensions import Encoder, function_name, membership_name
from up_stnu.plans.reading.pddl import assembly
from up_stnu.plans.reading.pddl.hierarchy import OBJECT, Either, Kinds, RootNeeded, TypeTree, show_type, typed_list
from up_stnu.plans.reading.pddl.outline import Outline
from up_stnu.plans.reading.pddl.syntax import Item


class TypedTerm(NamedTuple):
    """An expression for an object. It is declared as `either`, and whatever it stands for has all of `kinds`."""

    node: FNode
    either: Either
    kinds: Kinds


Scope = Mapping[str, TypedTerm]
"""By the name as it is written, with its question mark."""


class Binding(NamedTuple):
    """What quantifiers or an action declare. The `guards` confine them to their types, where their carriers do not."""

    scope: Scope
    variables: tuple[Any, ...] = ()  # variables or parameters
    guards: tuple[FNode, ...] = ()


class Symbol(NamedTuple):
    """A predicate or a function."""

    name: str
    fluent: Fluent
    parameters: tuple[Either, ...]
    result: Either | None  # of an object fluent


class Vocabulary:
    def __init__(
        self, domain: Outline, problem: Outline, environment: Environment, *, rooted: bool, shared_results: bool
    ) -> None:
        self.environment = environment
        self.hierarchy = TypeTree((section.items() for section in domain.all(":types")), rooted, environment)
        self.encoder = Encoder(environment)
        self.nodes = assembly.Nodes(environment, self.hierarchy.empty_types)
        self.objects: dict[str, TypedTerm] = {}
        self._variables: dict[tuple[type, str, Either], tuple[Any, TypedTerm]] = {}
        self._declare_objects(domain, problem, rooted)
        self.predicates: dict[str, Symbol] = {}
        self.functions: dict[str, Symbol] = {}
        self._declare_symbols(domain, shared_results)
        self.has_object_fluents = any(symbol.result for symbol in self.functions.values())
        self.numbers_read: set[str] = set()  # the functions whose values the expressions so far need
        self.changes: Counter[str] = Counter()  # how many effects so far change each function
        self.constants: dict[str, FNode] = {}  # the numbers so far, by their words
        self.uses: dict[tuple[int, ...], FNode] = {}  # by the identities of a fluent and its arguments
        self._memberships: dict[Either, Fluent] = {}

    def term(self, node: FNode, either: Either) -> TypedTerm:
        return TypedTerm(node, either, frozenset.intersection(*(self.hierarchy.kinds[name] for name in either)))

    def bind(self, item: Item, outer: Binding, kind: type = Variable) -> Binding:
        """`outer` with a list of variables or parameters. One that would hide a variable of `outer` gets a new name."""
        scope: dict[str, TypedTerm] = {}
        variables, guards = list(outer.variables), list(outer.guards)
        taken = {variable.name for variable in variables}
        for entry, type_name in typed_list(item.form("variables").items):
            name = _unused(entry.variable(), taken)
            if entry.word in scope:
                raise entry.error(f"the variable {excerpt(entry.word)} is declared twice")
            either = self.hierarchy.either(type_name, may_be_new=kind is Parameter)
            variable, scope[entry.word] = self._variable(kind, name, either)
            variables.append(variable)
            guards += self._guards(scope[entry.word].node, either)
        return Binding({**outer.scope, **scope}, tuple(variables), tuple(guards))

    def add_to(self, problem: Problem) -> None:
        """Declare everything in `problem`, once all its expressions are made."""
        true, false = self.nodes.true, self.nodes.false
        problem.user_types.extend(self.hierarchy.types.values())
        problem.all_objects.extend(term.node.object() for term in self.objects.values())
        problem.fluents.extend(symbol.fluent for symbol in (*self.predicates.values(), *self.functions.values()))
        problem.fluents.extend(self._memberships.values())
        problem.fluents_defaults.update((fluent, false) for fluent in problem.fluents if fluent.type.is_bool_type())
        problem.fluents.extend(self.encoder.fluents.values())  # these get no default value
        for either, fluent in self._memberships.items():
            members = (term.node for term in self.objects.values() if not term.kinds.isdisjoint(either))
            problem.explicit_initial_values.update((self.nodes.fluent(fluent, [member]), true) for member in members)

    def _variable(self, kind: type, name: str, either: Either) -> tuple[Any, TypedTerm]:
        """A `Variable` or a `Parameter`, and the term for it."""
        if not (known := self._variables.get((kind, name, either))):
            variable = kind(name, self.hierarchy.carrier(either)[0], self.environment)
            operator = OperatorKind.PARAM_EXP if kind is Parameter else OperatorKind.VARIABLE_EXP
            node = self.nodes.make(operator, (), variable, variable.type)
            known = self._variables[kind, name, either] = variable, self.term(node, either)
        return known

    def _guards(self, node: FNode, either: Either) -> list[FNode]:
        carrier, exact = self.hierarchy.carrier(either)
        if exact:
            return []
        if either not in self._memberships:
            signature = [Parameter("x", carrier, self.environment)]
            self._memberships[either] = Fluent(membership_name(show_type(either)), None, signature, self.environment)
        return [self.nodes.fluent(self._memberships[either], [node])]

    def _declare_objects(self, domain: Outline, problem: Outline, rooted: bool) -> None:
        declared: dict[str, Either] = {}
        for section in (*domain.all(":constants"), *problem.all(":objects")):
            for entry, kind in typed_list(section.items()):
                name, either = entry.name("the name of an object"), self.hierarchy.either(kind, may_be_new=True)
                if section.keyword == ":constants" and OBJECT in either and not rooted:
                    raise RootNeeded
                declared[name] = tuple(dict.fromkeys(declared[name] + either)) if name in declared else either
        settled = {either: self.hierarchy.settle(either) for either in dict.fromkeys(declared.values())}
        for name, either in declared.items():
            home, kinds = settled[either]
            node = self.nodes.make(OperatorKind.OBJECT_EXP, (), Object(name, home, self.environment), home)
            self.objects[name] = TypedTerm(node, either, kinds)

    def _declare_symbols(self, domain: Outline, shared_results: bool) -> None:
        for section in domain.all(":predicates"):
            for item in section.items():
                self._declare(self.predicates, item, "predicate", None)
        for section in domain.all(":functions"):
            entries = list(typed_list(section.items()))
            for index, (item, kind) in enumerate(entries, 1):
                is_shared = index < len(entries) and entries[index][1] is kind
                is_number = kind is None or kind.word == "number" or (is_shared and not shared_results)
                self._declare(self.functions, item, "function", None if is_number else self.hierarchy.either(kind))

    def _declare(self, symbols: dict[str, Symbol], item: Item, what: str, result: Either | None) -> None:
        """A name that is declared again takes the arguments of either declaration."""
        form = item.form(f"a {what} with its parameters")
        name = (form.items[0] if form.items else form).name(f"the name of a {what}")
        entries = list(typed_list(form.items[1:]))
        taken: set[str] = set()
        names = [_unused(entry.word if entry.word.isalnum() else entry.variable(), taken) for entry, _ in entries]
        parameters = tuple(self.hierarchy.either(kind, may_be_new=True) for _, kind in entries)
        if first := symbols.get(name):
            if len(first.parameters) != len(parameters) or first.result != result:
                before = counted(len(first.parameters), "parameter") if first.result == result else "another type"
                raise form.error(f"the {what} {excerpt(name)} was declared before, with {before}")
            pairs = zip(first.parameters, parameters, strict=True)
            parameters = tuple(tuple(dict.fromkeys(old + new)) for old, new in pairs)
            names = [parameter.name for parameter in first.fluent.signature]
        types, is_function = self.environment.type_manager, symbols is self.functions
        plain = types.RealType() if is_function else types.BoolType()
        fluent = Fluent(
            function_name(name) if is_function and name in self.predicates else name,
            self.hierarchy.carrier(result)[0] if result else plain,
            [self._variable(Parameter, *declared)[0] for declared in zip(names, parameters, strict=True)],
            self.environment,
        )
        symbols[name] = Symbol(name, fluent, parameters, result)


def _unused(name: str, taken: set[str]) -> str:
    """`name`, or one like it that is not yet `taken` and that no file can have. It is then taken."""
    name = f"{name}'{len(taken)}" if name in taken else name
    taken.add(name)
    return name
