// On WebGPU, a softmax or a reduction takes one workgroup for each row. Past 65,535 of them, ONNX
// Runtime rounds the grid up to a square, and the surplus workgroups read and write out of bounds.
import { sizeOf } from '../../core/vectors.js';
import { axesOf, type Kernel, type KernelAttributes, type Value } from './kernel.js';
import { SHAPES } from './shapes.js';

export const MAX_WEBGPU_ROWS = 65_535;

const ROW_WISE = ['Softmax', 'Sum', 'Mean', 'Max', 'Min'];

/** The same kernel, applied to pieces of at most `rowLimit()` rows if it works row by row. */
export function withRowLimit(name: string, kernel: Kernel, rowLimit: () => number): Kernel {
  if (!ROW_WISE.includes(name)) return kernel;
  const limited: Kernel = (graph, [x], attributes) => {
    const { dim, axis, reductionIndices } = attributes;
    const maxRows = rowLimit();
    const along = axesOf(x, dim ?? axis ?? reductionIndices);
    const rows = sizeOf(x.shape) / sizeOf(along.map((i) => x.shape[i]));
    if (!(rows > maxRows)) return kernel(graph, [x], attributes);
    const cut = x.shape.findIndex((size, i) => size > 1 && !along.includes(i));
    const length = x.shape[cut];
    const step = Math.max(1, Math.floor((maxRows * length) / rows));
    const sizes = Array.from({ length: Math.ceil(length / step) }, (_, i) =>
      Math.min(step, length - i * step),
    );
    const split = { axis: cut, numOrSizeSplits: sizes } as KernelAttributes;
    const parts = (SHAPES.SplitV(graph, [x], split) as Value[]).map(
      (part) => limited(graph, [part], attributes) as Value,
    );
    const keepsAxes = parts[0].shape.length === x.shape.length;
    const dropped = keepsAxes ? 0 : along.filter((i) => i < cut).length;
    return SHAPES.Concat(graph, parts, { axis: cut - dropped } as KernelAttributes);
  };
  return limited;
}
