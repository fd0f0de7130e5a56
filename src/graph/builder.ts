// An ONNX graph under construction.
import type {
  Attribute,
  ElementType,
  OnnxConstant,
  OnnxGraph,
  OnnxNode,
  OnnxPort,
} from './onnx.js';

export class GraphBuilder {
  private readonly nodes: OnnxNode[] = [];
  private readonly constants: OnnxConstant[] = [];
  private readonly free = new Set<string>();
  private readonly memoised = new Map<string, string>();
  private count = 0;

  /** `prefix` keeps this graph's names apart from those of graphs that it includes. */
  constructor(private readonly prefix = '') {}

  /** Marks a value as having a dynamic axis. Everything computed from it is marked too. */
  markFree(name: string): void {
    this.free.add(name);
  }

  isFree(name: string): boolean {
    return this.free.has(name);
  }

  /** Adds a node and returns the names of its outputs. */
  multiple(
    op: string,
    inputs: string[],
    attributes: Record<string, Attribute>,
    outputCount: number,
  ): string[] {
    const outputs = Array.from({ length: outputCount }, () => `${this.prefix}v${this.count++}`);
    this.nodes.push({ op, inputs, outputs, attributes });
    if (inputs.some((name) => this.isFree(name))) for (const name of outputs) this.markFree(name);
    return outputs;
  }

  node(op: string, inputs: string[], attributes: Record<string, Attribute> = {}): string {
    return this.multiple(op, inputs, attributes, 1)[0];
  }

  /** Memoises `make` by `key`, so that its nodes are added only once. */
  once(key: string, make: () => string): string {
    if (!this.memoised.has(key)) this.memoised.set(key, make());
    return this.memoised.get(key) as string;
  }

  constant(type: ElementType, shape: number[], data: ArrayBufferView): string {
    const name = `${this.prefix}c${this.count++}`;
    this.constants.push({ name, type, shape, data });
    return name;
  }

  integers(values: readonly number[]): string {
    return this.constant('int64', [values.length], BigInt64Array.from(values, BigInt));
  }

  scalar(value: number): string {
    return this.constant('float32', [], Float32Array.of(value));
  }

  /**
   * Adds a copy of another graph's nodes, and returns its outputs. Copies share their constants.
   * `rewrite` may add other nodes in place of one, and then returns what stands for its output.
   */
  include(
    other: OnnxGraph,
    prefix: string,
    inputs: Record<string, string>,
    rewrite?: (node: OnnxNode, inputs: string[]) => string | undefined,
  ): Record<string, string> {
    const names = new Map([
      ...other.constants.map(({ name }) => [name, name] as const),
      ...Object.entries(inputs),
    ]);
    const rename = (name: string): string => names.get(name) ?? prefix + name;
    const present = new Set(this.constants.map(({ name }) => name));
    this.constants.push(...other.constants.filter(({ name }) => !present.has(name)));
    for (const node of other.nodes) {
      const inputs = node.inputs.map(rename);
      const replacement = rewrite?.(node, inputs);
      if (replacement) names.set(node.outputs[0], replacement);
      else this.nodes.push({ ...node, inputs, outputs: node.outputs.map(rename) });
    }
    return Object.fromEntries(other.outputs.map(({ name }) => [name, rename(name)]));
  }

  /** The graph that computes `outputs`, without whatever they do not depend on. */
  finish(inputs: OnnxPort[], outputs: (OnnxPort & { value: string })[]): OnnxGraph {
    const named = outputs.map(({ name, value }): OnnxNode => {
      return { op: 'Identity', inputs: [value], outputs: [name], attributes: {} };
    });
    const needed = new Set(outputs.map(({ name }) => name));
    const nodes = [...this.nodes, ...named].reverse().filter((node) => {
      const isNeeded = node.outputs.some((name) => needed.has(name));
      if (isNeeded) for (const name of node.inputs) needed.add(name);
      return isNeeded;
    });
    return {
      nodes: nodes.reverse(),
      constants: this.constants.filter(({ name }) => needed.has(name)),
      inputs: inputs.filter(({ name }) => needed.has(name)),
      outputs: outputs.map(({ name, type, shape }) => ({ name, type, shape })),
    };
  }
}
