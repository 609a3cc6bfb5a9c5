"""NumPy's types, views and shapes. NumPy itself is the judge.

x and y are floats, s is a float32, t a list, v a float32 array and m a float64 array of 2 by 3.
"""

import pytest
from real_runs import READING, assert_computes_as_python, module_with

from certify.errors import InputError
from certify.problem.graph import Summed
from certify.readers import read_file, read_text

TYPES = [
    "v * 0.1, v * x, v * s, v * np.float64(x), v * np.array(x), v + m, v * t, s * np.array(t)",
    "v * 3, v * np.int64(3), v * np.arange(3), v * True, v * (v > 1.5), s * (x > 1.5) * 0.1",
    "np.array([s, s]) / 3, np.array([s, x]) / 3, np.array([s, 1]) / 3, np.array([s, True]) / 3",
    "np.asarray(t, dtype=np.float32) / 3, v.astype(float) / 3, np.float16(v) / 3, v[0] * 0.1",
    "np.dot(0.1, v), np.outer(v, t), np.multiply(s, 0.1), np.add(1, 0.1) * s, v.tolist()[0] / 3",
    "np.where(v > 1.5, v, 0.1), np.where(x > y, s, 0.1) / 3, np.select([v > 1.5], [v / 3], 0.1)",
    "np.clip(v, 1.1, 1.7), np.clip(x, s, 1.9) / 3, v.clip(max=1.3), np.maximum(v, 1.3) / 3",
    "np.zeros_like(v) + 0.1, np.full(2, s) / 3, np.full_like(v, 0.1), np.ones(2) * s / 3",
    "np.stack([v, v]) / 3, np.concatenate([v, t]) / 3, np.append(v, 0.1), np.hstack([s, s]) / 3",
    "np.polyval([0.1, 2, x], v), np.polyval(v, 0.1), np.cross(v, t), np.cross(v, v[::-1])",
    "v**2, v**3, 2**v, np.sqrt(v), np.exp(v), np.float_power(v, 3), np.square(m), 1 / v, -v, +v",
    "v % 0.3, np.floor(v * 3), np.round(m, 2), np.sign(v - 1.5), np.radians(v), np.abs(v - 1.5)",
    "np.heaviside(v - 1.5, 0.5) * 0.1, np.reciprocal(v), np.nan_to_num(v) / 3, np.real(v) / 3",
    "np.finfo(v.dtype).eps * x, np.finfo(float).eps * s, np.zeros(1, np.result_type(v, 0.1)) + 0.1",
    "(v > 1.5) * 0.1, ((v > 1.2) & ~(v > 1.7)) * x, np.logical_or(v > 1.7, x > y) * s",
    "a = np.array([1, 2, 3])\na[0] = x * 3\nreturn a * y, a / 2, a // 2, np.full_like(a, 2.7)",
    "v += m[0]\nv *= 0.1\nm[0] = v / 3\nreturn v, m",
    "np.divide(v, 3, out=m[0])\nnp.add(m[1], 0.1, out=v)\nreturn m, v",
    "b = x > y\nc = np.all(b)\nreturn (b + b) * x, ~c * x",
    "np.where(v > 3, np.nan, v) / 3, np.where(v > 3, np.float64(np.inf), v) / 3",
    "np.r_[v, 0.1] / 3, np.r_[s, [0.1]] / 3, np.r_[x, 1] / 3",
    "x if np.issubdtype(v.dtype, np.floating) and v.dtype == np.float32 else y",
]
REDUCTIONS = [
    "v.sum(), np.sum(v, dtype=float), sum(v), sum(v.tolist()), np.sum(t), v.mean()",
    "np.sum(v > 1.5) * x",
    "m.sum(0), m.mean(axis=1, keepdims=True), m.max(), m.min(1), np.ptp(m), np.cumsum(m, 1)",
    "m @ t, m @ m.T, m.dot(t), np.inner(t, t), np.einsum('ij,j->i', m, t), np.trace(m), np.diff(m)",
    "np.linalg.norm(m), np.linalg.norm(m, axis=1), np.linalg.norm(t, 1), np.linalg.norm(t, np.inf)",
    "np.var(m * [0, 9, 99]), np.std(m * [0, 9, 99], ddof=1), np.average(t, weights=m[0])",
    "np.sort(t), np.median(v), np.median(m), np.interp(m, [1.2, 1.5, 1.6, 1.8], [x, 3, 0.1, y])",
    "x if np.allclose(t, 1.5, 0.1, 0.2) or (np.float64(x) > y).any() else m.flat[4]",
    "x if np.any(v > 1.8) else y, x if np.allclose(t, 1.5, atol=0.4) else y",
]
VIEWS = [
    "a = m[0]\na[1] = x\nb = m[:, ::2]\nb *= 2\nreturn m, a",
    "a = m[[0]]\na[0, 1] = x\nb = m[m.ndim - 1].copy()\nb += 1\nreturn m, a, b",
    "m.T[2, 0] = x\nnp.flip(m, 1)[1, 0] = y\nnp.atleast_3d(m)[0, 0] = 0.1\nreturn m",
    "a = np.asarray(m)\nb = np.array(m)\nc = np.asarray(t)\na += 1\nb += 2\nc += 3\nreturn m, b, t",
    "a = np.float64(m)\nb = m.astype(float)\na += 1\nb += 2\nreturn m",
    "a = m[0, 0]\nb = a\nb += 1\nc = a.copy()\nd = c\nd += 1\nreturn m, a, b, c",
    "a = np.array(x)\nb = a\nb += 1\nreturn a",
    "a = m\nm = m + 1\nm += 1\nreturn a, m",
    "m[0, 1:] += m[0, :-1]\nm[1, 1:] = m[1, :-1]\nreturn m",
    "m[0], m[1] = m[1], m[0]\nreturn m",
    "for row in m:\n    row /= 3\nreturn m",
    "m[0, [1, 1]] += x\nreturn m",
    "a = m[0]\nif x > y:\n    a[0] = x\nreturn m",
    "a = m[0] if x > y else m[1]\nreturn a * 2",
    "m[m > 1.5] = 0\nv[v < 1.5] *= 0.1\nreturn m, v",
    "a = np.empty(3)\nlow = v < 1.5\na[low] = v[low] / 3\na[~low] = v[~low] * x\nreturn a",
    "np.piecewise(m, [m < 1.3, m > 1.7], [lambda a: a / 3, 0.1, lambda a: -a])",
    "m.reshape(3, 2), m.ravel()[4], m[..., None][1], np.roll(m, 1), np.tile(t, 2), np.diag(t)",
    "np.take(m, [0, 2], axis=1), np.take(t, 1), np.eye(2) * x, m[::-1, -1], m.shape[1] * x",
    "m[0][int(x * 2) - 2]",
]


@pytest.mark.parametrize("body", TYPES + REDUCTIONS + VIEWS)
def test_arrays_are_read_as_numpy_computes_them(body, saved):
    path, module = saved(module_with(body))
    assert_computes_as_python(path, module.f)


@pytest.mark.parametrize("body", ["v.sum()", "v @ v", "np.mean(t)", "np.linalg.norm(v)", "sum(t)"])
def test_a_sum_of_no_promised_order_is_marked(body):
    program = read_text(module_with(body), "python", READING).only()
    assert sum(isinstance(node.rounding, Summed) for node in program.nodes) == 1


@pytest.mark.parametrize(
    "product",
    ["np.dot(a, a)", "a.reshape(2, 1, -1) @ a.reshape(2, -1, 1)", "np.einsum('i,i', a, a)"],
)
def test_a_product_is_limited_by_its_operations_and_not_by_its_pairs_of_cells(product):
    body = f"a = np.full(5000, x)\nreturn {product}"
    program = read_text(module_with(body), "python", READING).only()
    sums = [node.rounding for node in program.nodes if isinstance(node.rounding, Summed)]
    assert {len(each.products) for each in sums} == {2500 if "@" in product else 5000}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("a = m.reshape(6)\na[0] = x\nreturn m", "may or may not be the same"),
        ("a = m[0] if x > y else m[1]\na[0] = x\nreturn m", "may or may not be the same"),
        ("a = np.array(x) if x > y else y\nreturn a", "an array in one branch"),
        ("a = m if x > y else m[0]\nreturn a", "shape or type depends on an input"),
        ("m[m > 1.5].sum()", "use np.where"),
        ("np.empty(2) + x", "has not been set"),
        ("np.array([2**62]) * 4 * x", "may wrap around"),
        ("np.array([max(s, 0), s])", "give it a dtype"),
        ("v ** np.float64(2)", "version of NumPy"),
        ("a = np.array([1, 2])\na += x\nreturn a", "array of integers"),
        ("np.broadcast_to(m, (2, 3))[0, 0] = x\nreturn m", "cannot be changed"),
        ("np.zeros(3, dtype=np.int8)", "has to be float16"),
        ("np.sum(m, out=v)", "not supported with these arguments"),
        ("np.linalg.inv(m)", "numpy.linalg.inv is not supported"),
        ("m + v[:2]", "NumPy refuses this"),
        ("x if m > 1 else y", "use np.any or np.all"),
        ("np.zeros((10**5, 10**5))", "over the limit"),
        ("np.ones((140, 140)) @ np.ones((140, 140))", "over the limit"),
        ("np.outer(np.ones(9000), np.ones(9000))", "500,000 operations"),
        ("np.ones((10**5, 0)) @ np.ones((0, 10**5))", "500,000 operations"),
        ("np.einsum('...i,...j', np.ones((9000, 1, 1)), np.ones((9000, 1)))", "500,000 operations"),
        ("np.einsum('i,j,k', t, t)", "NumPy refuses this"),
    ],
)
def test_what_numpy_leaves_open_is_refused_at_its_place(body, message):
    with pytest.raises(InputError, match=message) as caught:
        read_text(module_with(body), "python", READING).only()
    assert caught.value.excerpt.strip() in module_with(body).partition("def f")[2]


@pytest.mark.parametrize(
    "change",
    ["W[0] = 9", "W.T[0] = 9", "np.add(W, 9, out=W)", "W.fill(9)", "a = W[:1]\na += 9", "W *= 9"],
)
def test_a_global_array_that_is_changed_is_refused_in_a_file_and_seen_live(change, saved):
    path, module = saved(module_with("W * x", f"W = np.array([0.1, 0.2])\n{change}"))
    with pytest.raises(InputError, match="is not a constant"):
        read_file(path, READING).only()
    assert_computes_as_python(module.f, module.f)
