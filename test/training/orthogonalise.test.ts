import { Matrix, SingularValueDecomposition } from 'ml-matrix';
import { expect, test } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { rowsOf } from '../../src/core/vectors.js';
import { Compiled } from '../../src/nn/compile.js';
import { optimizerStep, stepScalars } from '../../src/training/optim/optimizer.js';
import { orthogonalised } from '../../src/training/optim/orthogonalise.js';
import { scalar, vector } from '../../src/runtime/session.js';
import { expectClose, randomArray, range } from '../support/numbers.js';

/** The iteration acts on each singular value alone, so a decomposition gives its result. */
function bySingularValues(values, rows) {
  const matrix = Matrix.from1DArray(rows, values.length / rows, [...values]);
  const svd = new SingularValueDecomposition(matrix, { autoTranspose: true });
  const mapped = svd.diagonal.map((value) =>
    range(5).reduce((x) => 3.4445 * x - 4.775 * x ** 3 + 2.0315 * x ** 5, value / matrix.norm()),
  );
  return svd.leftSingularVectors
    .mmul(Matrix.diag(mapped))
    .mmul(svd.rightSingularVectors.transpose())
    .mul(0.2 * Math.sqrt(Math.max(matrix.rows, matrix.columns)))
    .to1DArray();
}

const run = async (data, stretches) =>
  (
    await new Compiled(({ flat }) => ({ result: orthogonalised(flat, stretches) }), {
      threads: 1,
    }).run({ flat: vector(data) })
  ).result.data;

test.each([
  { rows: 6, columns: 20, band: 6 },
  { rows: 20, columns: 6, band: 20 },
  { rows: 192, columns: 100, band: 96 },
  { rows: 256, columns: 10, band: 128 },
  { rows: 131, columns: 10, band: 131 },
])('$rows by $columns is orthogonalised in bands of $band', async ({ rows, columns, band }) => {
  const { data } = randomArray([rows * columns]);
  expectClose(
    await run(data, [{ size: data.length, rows }]),
    rowsOf(data, band * columns).flatMap((each) => bySingularValues(each, band)),
    1e-4,
  );
});

test('a matrix without a gradient does not move', async () => {
  expect([...(await run(new Float32Array(12), [{ size: 12, rows: 3 }]))]).toEqual(
    Array(12).fill(0),
  );
});

test("Muon follows a matrix's look-ahead momentum, and is AdamW on the rest", async () => {
  const runs = [
    { size: 3, rateScale: 1 },
    { size: 20, rateScale: 0.5, rows: 4 },
  ];
  const zeros = vector(new Float32Array(23));
  const ways = ['muon', 'adamw'].map((name) => ({
    state: { parameters: randomArray([23]), moment1: zeros, moment2: zeros },
    session: new Compiled((inputs) =>
      optimizerStep({ name, amsgrad: false, weightDecay: 0.1, clipNorm: 0 }, inputs, runs),
    ),
  }));
  let [weights, momentum] = [[...randomArray([23]).data.slice(3)], Array(20).fill(0)];
  for (let step = 1; step <= 12; step++) {
    const gradient = randomArray([23], step);
    const scalars = mapValues(stepScalars(step, 0.1), scalar);
    for (const way of ways)
      way.state = await way.session.run({ ...way.state, gradient, ...scalars });
    const own = gradient.data.slice(3);
    momentum = momentum.map((value, i) => 0.9 * value + own[i]);
    const direction = bySingularValues(
      momentum.map((value, i) => own[i] + 0.9 * value),
      4,
    );
    weights = weights.map((value, i) => value - 0.05 * (0.1 * value + direction[i]));
  }
  const [muon, adamw] = ways.map(({ state }) => state.parameters.data);
  expectClose(muon, [...adamw.slice(0, 3), ...weights], 2e-5);
});
