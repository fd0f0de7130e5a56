// Mixed precision. A value becomes bf16 at a cast, and so does whatever is computed from it, up to a
// reduction or a cast back. Weights are cast where they meet such a value.
import { GraphBuilder } from '../graph/builder.js';
import { type Attribute, ELEMENT_TYPES, type OnnxGraph } from '../graph/onnx.js';

/** The first in which ONNX has a convolution in bf16. */
const OPSET = 22;

/** Of their inputs, only the first holds floats. */
const MOVES = 'Expand Gather Identity Reshape Slice Split Squeeze Tile Transpose Unsqueeze';
const ARITHMETIC = `Abs Add AveragePool Clip Conv Div Erf Exp Gemm HardSigmoid MatMul Max Min Mul Neg Pow
  Relu Sigmoid Sign Softmax Softplus Sqrt Sub Sum Tanh Where`;

/** The operators that ONNX Runtime's CUDA provider has in bf16. Others are computed in fp32. */
const CUDA_KERNELS = `${MOVES} ${ARITHMETIC} ReduceMean ReduceSum`.split(/\s+/);
/** The CPU only moves bf16. It computes in fp32 and rounds each result, as a GPU's kernels do. */
const CPU_KERNELS = 'Gather Identity Reshape Slice Squeeze Transpose Unsqueeze'.split(' ');

const GIVES_NO_FLOATS = /^(Arg|Equal|Greater|Less)/;

function holdsFloats(op: string, input: number): boolean {
  if (op === 'Where') return input > 0;
  return input === 0 || !(MOVES.split(' ').includes(op) || /^(Reduce|CumSum|TopK)/.test(op));
}

export class Bf16Builder extends GraphBuilder {
  private readonly inBf16 = new Set<string>();
  private readonly kernels: string[];

  constructor(isSimulated: boolean) {
    super();
    this.kernels = isSimulated ? CPU_KERNELS : CUDA_KERNELS;
  }

  isBf16(name: string): boolean {
    return this.inBf16.has(name);
  }

  /** The value in that type. */
  cast(name: string, type: 'float32' | 'bfloat16'): string {
    if (this.isBf16(name) === (type === 'bfloat16')) return name;
    const to = ELEMENT_TYPES[type];
    const result = this.once(`cast ${name}`, () => super.multiple('Cast', [name], { to }, 1)[0]);
    if (type === 'bfloat16') this.inBf16.add(result);
    return result;
  }

  override multiple(
    op: string,
    inputs: string[],
    attributes: Record<string, Attribute>,
    outputCount: number,
  ): string[] {
    const emit = (names: string[]): string[] => super.multiple(op, names, attributes, outputCount);
    const inputsIn = (type: 'float32' | 'bfloat16', names = inputs): string[] =>
      names.map((name, i) => (holdsFloats(op, i) ? this.cast(name, type) : name));
    const count = inputs.filter((name) => this.isBf16(name)).length;
    if (count === 0 || op === 'Cast' || op === 'Shape') return emit(inputs);
    // The weights' gradients are joined in fp32.
    if (GIVES_NO_FLOATS.test(op) || (op === 'Concat' && count < inputs.length))
      return emit(inputsIn('float32'));
    const rounded = inputsIn('bfloat16');
    let outputs: string[];
    if (op === 'Concat' || this.kernels.includes(op)) {
      outputs = emit(rounded);
      for (const name of outputs) this.inBf16.add(name);
    } else
      outputs = emit(inputsIn('float32', rounded)).map((name, i) =>
        op === 'TopK' && i === 1 ? name : this.cast(name, 'bfloat16'),
      );
    return op.startsWith('Reduce') ? [this.cast(outputs[0], 'float32')] : outputs;
  }

  override finish(...[inputs, outputs]: Parameters<GraphBuilder['finish']>): OnnxGraph {
    const inFp32 = outputs.map((port) => ({ ...port, value: this.cast(port.value, 'float32') }));
    return { ...super.finish(inputs, inFp32), opset: OPSET };
  }
}
