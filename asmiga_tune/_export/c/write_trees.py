"""C that walks packed trees. `_trees/pack.py` describes their format."""

from asmiga_tune._export.c.source import block, loop
from asmiga_tune._export.c.write_arrays import Arrays, plus

_N_LANES = """
    /* So many trees go down a level together, which large processors can overlap. */
    enum { $n_lanes = sizeof(void *) > 4 ? 64 : 8 };
"""
_ONES = """
    static inline uint32_t $ones(uint32_t bits) {
        bits -= bits >> 1 & 0x55555555;
        bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333);
        return ((bits + (bits >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
    }
"""


def define_trees(arrays: Arrays) -> str:
    """Offer the function that gives an ensemble's margins."""
    count = arrays.code("base").count
    base = arrays.number("base", "k")
    scale = arrays.number("scale", "0")
    walk = _symmetric_trees if "depth" in arrays else _shaped_trees
    return arrays.function(
        "margins",
        "void",
        "const $real *x, $real *out",
        loop("k", count, "out[k] = 0;"),
        walk(arrays) if arrays.code("n_trees").count else "(void)x;",
        loop("k", count, f"out[k] = {base} + {scale} * out[k];"),
        about="Add up the leaves that x reaches. A group has trees stored alike.",
    )


def _shaped_trees(arrays: Arrays) -> str:
    arrays.source.define("n_lanes", _N_LANES)
    step = [
        "uint32_t split = splits[k];",
        f"uint32_t right = {_goes_right(arrays)}(x, split);",
        "uint32_t child = 2 * split + right;",
        *_rank_of_child(arrays),
        "/* Both are written, and only one is kept, which saves a branch. */",
        "splits[n_next] = n_roots + rank - 1;",
        "leaves[n_found] = child - rank;",
        "n_next += is_split;",
        "n_found += 1 - is_split;",
    ]
    level = block(
        "for (uint32_t n_found = 0; n_found < count;)",
        "uint32_t n_splits_left = count - n_found, n_next = 0;",
        loop("k", "n_splits_left", *step),
    )
    return _groups(
        arrays,
        "uint32_t n_roots = 0;",
        f"uint32_t n_splits = {arrays.whole('n_splits', 'group')};",
        "uint32_t n_leaves = n_splits + n_trees;",
        "n_roots += n_trees;",
        block(
            "for (uint32_t tree = 0; tree < n_trees; tree += $n_lanes)",
            "uint32_t splits[$n_lanes], leaves[$n_lanes];",
            "uint32_t count = n_trees - tree;",
            "if (count > $n_lanes) count = $n_lanes;",
            loop("k", "count", "splits[k] = first_split + tree + k;"),
            level,
            loop("j", "count", "uint32_t leaf = leaves[j];", _add_leaf(arrays)),
        ),
    )


def _rank_of_child(arrays: Arrays) -> list[str]:
    """Tell whether the child is a split, and count the splits up to and with it."""
    if "children" in arrays:
        return [
            f"uint32_t children = {arrays.whole('children', 'split')};",
            "uint32_t is_split = children >> right & 1;",
            "uint32_t rank = children / 4 + (right & is_split);",
        ]
    ones = arrays.source.define("ones", _ONES)
    word = plus("child / 32", arrays.code("shape").start // 32)
    return [
        f"uint32_t word = $data[{word}] << (31 - child % 32);",
        "uint32_t is_split = word >> 31;",
        f"uint32_t rank = {arrays.whole('rank', 'child / 32')} + {ones}(word);",
    ]


def _symmetric_trees(arrays: Arrays) -> str:
    goes_right = f"{_goes_right(arrays)}(x, first_split + tree * depth + level)"
    return _groups(
        arrays,
        "",
        f"uint32_t depth = {arrays.whole('depth', 'group')};",
        "uint32_t n_splits = n_trees * depth;",
        "uint32_t n_leaves = n_trees << depth;",
        loop(
            "tree",
            "n_trees",
            "uint32_t leaf = tree;",
            loop("level", "depth", f"leaf = 2 * leaf + {goes_right};"),
            "leaf += first_leaf;",
            _add_leaf(arrays),
        ),
    )


def _groups(arrays: Arrays, declaration: str, *body: str) -> str:
    n_values = arrays.packed.facts["n_values"]
    lines = [declaration, "uint32_t first_split = 0;", "uint32_t first_leaf = 0;"]
    before = [
        f"uint32_t n_trees = {arrays.whole('n_trees', 'group')};",
        f"$real *sums = out + {arrays.whole('target', 'group')};",
    ]
    after = ["first_split += n_splits;", "first_leaf += n_leaves;"]
    if "multiple" in arrays:
        lines.append(f"uint32_t first_bit = {arrays.code('multiple').start};")
        before.append(f"uint32_t step = {arrays.whole('step', 'group')};")
        before.append(f"uint32_t width = {arrays.whole('width', 'group')};")
        after.append(f"first_bit += {_times(n_values, 'n_leaves')} * width;")
    elif "depth" not in arrays:
        del lines[-1], after[-1]
        body = tuple(line for line in body if not line.startswith("uint32_t n_leaves"))
    lines.append(loop("group", arrays.code("n_trees").count, *before, *body, *after))
    return "\n".join(filter(None, lines))


def _add_leaf(arrays: Arrays) -> str:
    n_values = arrays.packed.facts["n_values"]
    row = (
        "(leaf - first_leaf)" if "multiple" in arrays else arrays.whole("leaf", "leaf")
    )
    place = row if n_values == 1 else f"({n_values} * {row} + k)"
    if "multiple" in arrays:
        value = f"($real)(step * $bits(first_bit + {place} * width, width))"
        # With no bits, the place can be beyond the data.
        guard = "" if arrays.packed["width"].all() else "if (width) "
    else:
        value = arrays.number("value", place)
        guard = ""
    if n_values == 1:
        return f"{guard}*sums += {value};"
    return guard + loop("k", n_values, f"sums[k] += {value};")


def _goes_right(arrays: Arrays) -> str:
    if "feature" in arrays:
        feature = arrays.whole("feature", "condition")
    else:
        feature = arrays.whole("split_feature", "split")
    n_thresholds = arrays.code("threshold").count
    tests = []
    if "member" in arrays:
        number = f"condition - {n_thresholds}" if n_thresholds else "condition"
        test = f"return !{_is_member(arrays)}(value, {number});"
        tests.append(
            f"if (condition >= {n_thresholds}) {test}" if n_thresholds else test
        )
    if n_thresholds:
        tests.append(f"return value > {arrays.number('threshold', 'condition')};")
    return arrays.function(
        "goes_right",
        "uint32_t",
        "const $real *x, uint32_t split",
        f"uint32_t condition = {arrays.whole('condition', 'split')};",
        f"uint32_t feature = {feature};",
        "$real value = x[feature];",
        *_changes_of_value(arrays),
        f"if ($is_nan(value)) return {arrays.whole('missing_right', 'condition')};",
        *tests,
    )


def _changes_of_value(arrays: Arrays) -> list[str]:
    facts = arrays.packed.facts
    lines = []
    if "category" in arrays:
        position = arrays.function(
            "position",
            "$real",
            "$real value, uint32_t feature",
            f"uint32_t start = {arrays.whole('category_start', 'feature')};",
            f"uint32_t end = {arrays.whole('category_start', 'feature + 1')};",
            loop(
                "k",
                "end - start",
                f"$real known = {arrays.number('category', 'start + k')};",
                "if ($is_nan(known) ? $is_nan(value) : $equal(known, value)) "
                "return ($real)k;",
            ),
            "return start < end ? $nan() : value;",
            about="The trees read a category as its position in its feature's list.",
        )
        lines.append(f"value = {position}(value, feature);")
    if (facts["precision"], arrays.source.precision) == ("float32", "float64"):
        lines.append("value = (double)(float)value;")
    if "blank" in arrays:
        is_blanked = arrays.whole("is_blanked", f"{facts['n_features']} * k + feature")
        is_blank = f"$equal(value, {arrays.number('blank', 'k')})"
        test = f"if ({is_blanked} && {is_blank}) value = $nan();"
        lines.append(loop("k", arrays.code("blank").count, test))
    return lines


def _is_member(arrays: Arrays) -> str:
    return arrays.function(
        "is_member",
        "int",
        "$real value, uint32_t set",
        f"uint32_t start = {arrays.whole('set_start', 'set')};",
        f"uint32_t count = {arrays.whole('set_start', 'set + 1')} - start;",
        "if (value <= -1 || value >= ($real)count || !count) return 0;",
        f"return {arrays.whole('member', 'start + (uint32_t)value')} != 0;",
    )


def _times(count: int, expression: str) -> str:
    return expression if count == 1 else f"{count} * {expression}"
