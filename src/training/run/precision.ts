// Chooses or checks `--precision`, and applies it to a teacher.
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { checkOnce, type DeviceCheck } from '../../host/engine/device-checks.js';
import { probeInt8, reportInt8 } from '../../nn/cpu/int8-probe.js';
import { isWide } from '../../nn/cpu/int8.js';
import { quantized } from '../../graph/quantize.js';
import { decodeOnnx, encodeOnnx } from '../../graph/onnx.js';
import type { ModelFile } from '../../node/model-file.js';
import { weightSpecs } from '../../models/network.js';
import { type Precision, usesInt8 } from '../../tracer/precision.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import type { Recipe } from '../recipe/recipe.js';

interface Hardware {
  devices: string[];
  threads?: number;
  processGroup?: Pick<ProcessGroup, 'allGather'>;
}

/** Undefined for a device that has no bf16. */
const bf16CheckOf = (device: string): DeviceCheck['bf16'] =>
  device.startsWith('cuda') ? checkOnce(device).bf16 : undefined;

const failedCheck = (device: string, fault: string): string =>
  `${device} failed its check in bf16 (${fault})`;

/** bf16 if it works on every device of every process. */
async function defaultPrecision({ devices, processGroup }: Hardware): Promise<Precision> {
  const unable = devices.filter((device) => {
    const check = bf16CheckOf(device);
    if (check?.fault) warn(`${failedCheck(device, check.fault)}, so training is in fp32`);
    return !check || check.fault;
  });
  const own = Float32Array.of(unable.length);
  if (((await processGroup?.allGather(own)) ?? [own]).some(([count]) => count > 0)) return 'fp32';
  note('training in bf16; --precision fp32 turns that off');
  return 'bf16';
}

function checkBf16(devices: string[]): void {
  for (const device of devices.filter((name) => name !== 'cpu')) {
    const check = bf16CheckOf(device);
    const reason = check
      ? check.fault && failedCheck(device, check.fault)
      : `${device} has no bf16, which needs CUDA and a GPU of compute capability 8 or more`;
    if (reason)
      throw new InputError(`${reason}; take another device, or start a run with --precision fp32`);
  }
  if (devices.includes('cpu'))
    warn('the CPU simulates bf16 by rounding, which is slower than fp32');
}

async function checkInt8(recipe: Recipe, { devices, threads }: Hardware): Promise<void> {
  const other = devices.find((device) => device !== 'cpu');
  if (other)
    throw new InputError(
      `--precision ${recipe.precision} is for the CPU, not ${other}; add --device cpu, or --precision fp32`,
    );
  const hasWideLayer = weightSpecs(recipe, true).some(
    ({ shape: [outputs, inputs = 0, taps = 1, grid] }) => !grid && isWide(outputs, inputs, taps),
  );
  if (!hasWideLayer) warn('no layer of this model is wide enough for int8, so it trains in fp32');
  reportInt8(await probeInt8(threads));
}

/** The recipe's precision, if the devices have it, or else their default. */
export async function choosePrecision(recipe: Recipe, hardware: Hardware): Promise<Precision> {
  const { precision } = recipe;
  if (precision === 'bf16') checkBf16(hardware.devices);
  if (usesInt8(precision)) await checkInt8(recipe, hardware);
  return precision ?? defaultPrecision(hardware);
}

/** The teacher as `export --quantize` would write it. Another toolkit's network stays as it is. */
export function teacherIn(precision: Recipe['precision'], model: ModelFile): ModelFile {
  if (!usesInt8(precision) || model.card.foreign) return model;
  return {
    ...model,
    bytes: encodeOnnx(quantized(decodeOnnx(model.bytes))),
    checksum: undefined,
  };
}
