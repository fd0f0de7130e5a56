// Checks `--precision`, and applies it to a teacher.
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { probeInt8, reportInt8 } from '../../nn/cpu/int8-probe.js';
import { isWide } from '../../nn/cpu/int8.js';
import { quantized } from '../../graph/quantize.js';
import { decodeOnnx, encodeOnnx } from '../../graph/onnx.js';
import type { ModelFile } from '../../node/model-file.js';
import { weightSpecs } from '../../models/network.js';
import type { Recipe } from '../recipe/recipe.js';

export async function checkPrecision(
  recipe: Recipe,
  devices: string[],
  threads?: number,
): Promise<void> {
  const { precision } = recipe;
  if (precision === 'fp32') return;
  const other = devices.find((device) => device !== 'cpu');
  if (other)
    throw new InputError(
      `--precision ${precision} is for the CPU, not ${other}; add --device cpu, or --precision fp32`,
    );
  const hasWideLayer = weightSpecs(recipe, true).some(
    ({ shape: [outputs, inputs = 0, taps = 1, grid] }) => !grid && isWide(outputs, inputs, taps),
  );
  if (!hasWideLayer) warn('no layer of this model is wide enough for int8, so it trains in fp32');
  reportInt8(await probeInt8(threads));
}

/** The teacher as `export --quantize` would write it. Another toolkit's network stays as it is. */
export function teacherIn(precision: Recipe['precision'], model: ModelFile): ModelFile {
  if (precision === 'fp32' || model.card.foreign) return model;
  return {
    ...model,
    bytes: encodeOnnx(quantized(decodeOnnx(model.bytes))),
    checksum: undefined,
  };
}
