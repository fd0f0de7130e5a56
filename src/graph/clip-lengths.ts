// The nodes that keep the padding of a batch out of its clips' results. See padded-batch.ts.
import type { GraphBuilder } from './builder.js';

/** A value that has a time axis. Past each clip's length it holds padding, of any value. */
export interface Timed {
  rank: number;
  clipAxis: number;
  timeAxis: number;
  /** The clips' lengths are those in the int64 vector `base`, plus `extra`. */
  base: string;
  extra: number;
}

export class ClipLengths {
  constructor(
    private readonly graph: GraphBuilder,
    private readonly clips: number,
  ) {}

  private node(op: string, ...inputs: string[]): string {
    return this.graph.node(op, inputs);
  }

  private int(...values: number[]): string {
    return this.graph.once(`integers ${values}`, () => this.graph.integers(values));
  }

  /** [clips]. */
  of({ base, extra }: Timed): string {
    return this.graph.once(`${base} + ${extra}`, () => this.node('Add', base, this.int(extra)));
  }

  /** [1]: the size of the time axis. */
  padded(x: string, { timeAxis }: Timed): string {
    return this.graph.node('Shape', [x], { start: timeAxis, end: timeAxis + 1 });
  }

  /** The lengths after a convolution with this stride, for which `extra` counts its valid positions. */
  strided(timed: Timed, stride: number): Timed {
    if (stride === 1) return timed;
    const rounded = this.of({ ...timed, extra: timed.extra + stride - 1 });
    const base = this.graph.once(`${rounded} / ${stride}`, () =>
      this.node('Div', rounded, this.int(stride)),
    );
    return { ...timed, base, extra: 0 };
  }

  /** A vector, shaped to broadcast along one axis. */
  private along(vector: string, axis: number, rank: number): string {
    return this.node(
      'Reshape',
      vector,
      this.int(...new Array<number>(rank).fill(1).with(axis, -1)),
    );
  }

  private range(start: number, end: string): string {
    const scalar = (vector: string): string => this.node('Squeeze', vector);
    return this.node('Range', scalar(this.int(start)), scalar(end), scalar(this.int(1)));
  }

  /** With its padding set to `value`. */
  filled(x: string, timed: Timed, value = 0): string {
    const { rank, clipAxis, timeAxis } = timed;
    const isValid = this.graph.once(`mask ${this.of(timed)} ${[rank, clipAxis, timeAxis]}`, () =>
      this.node(
        'Less',
        this.along(this.range(0, this.padded(x, timed)), timeAxis, rank),
        this.along(this.of(timed), clipAxis, rank),
      ),
    );
    return this.node('Where', isValid, x, this.graph.scalar(value));
  }

  mean(x: string, timed: Timed): string {
    const sum = this.node('ReduceSum', this.filled(x, timed), this.int(timed.timeAxis));
    const count = this.graph.node('Cast', [this.of(timed)], { to: 1 });
    return this.node('Div', sum, this.along(count, timed.clipAxis, timed.rank));
  }

  /** Pads [1, channels, clips, frames] by reflection at each clip's own ends. */
  reflected(x: string, timed: Timed, before: number, after: number): string {
    const indices = this.graph.once(`reflect ${this.of(timed)} ${[before, after]}`, () => {
      const frames = this.padded(x, timed);
      const last = this.along(this.of({ ...timed, extra: timed.extra - 1 }), 0, 2);
      const forward = this.node(
        'Abs',
        this.range(-before, this.node('Add', frames, this.int(after))),
      );
      const folded = this.node('Sub', last, this.node('Abs', this.node('Sub', last, forward)));
      const starts = this.node('Mul', this.range(0, this.int(this.clips)), frames);
      return this.node('Add', this.node('Abs', folded), this.along(starts, 0, 2));
    });
    return this.graph.node('Gather', [this.node('Reshape', x, this.int(0, 0, -1)), indices], {
      axis: 2,
    });
  }

  /**
   * Multiplies each clip of [1, channels, clips, frames] by a matrix of its own. The last of
   * `matrices` is that of the padded length, and only gives the shape.
   */
  multiplied(x: string, timed: Timed, matrices: string[]): [string, Timed] {
    const { graph } = this;
    const own = matrices.slice(0, -1);
    const stacked = graph.once(`stack ${own}`, () => {
      const shape = this.node('Shape', matrices[this.clips]);
      const padded = own.map((matrix) => {
        const missing = this.node('Sub', shape, this.node('Shape', matrix));
        const pads = graph.node('Concat', [this.int(0, 0), missing], { axis: 0 });
        return this.node('Unsqueeze', this.node('Pad', matrix, pads), this.int(0));
      });
      return graph.node('Concat', padded, { axis: 0 });
    });
    const base = graph.once(`columns ${own}`, () => {
      const columns = own.map((matrix) => graph.node('Shape', [matrix], { start: -1 }));
      return graph.node('Concat', columns, { axis: 0 });
    });
    const swapped = (y: string): string => graph.node('Transpose', [y], { perm: [0, 2, 1, 3] });
    const product = this.node('MatMul', swapped(this.filled(x, timed)), stacked);
    return [swapped(product), { ...timed, base, extra: 0 }];
  }
}
