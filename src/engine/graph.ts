// An ONNX graph under construction.
import type {
  Attribute,
  ElementType,
  OnnxConstant,
  OnnxGraph,
  OnnxNode,
  OnnxPort,
} from '../formats/onnx.js';

export class GraphBuilder {
  private readonly nodes: OnnxNode[] = [];
  private readonly constants: OnnxConstant[] = [];
  private count = 0;

  /** Adds a node and returns the names of its outputs. */
  multiple(
    op: string,
    inputs: string[],
    attributes: Record<string, Attribute>,
    outputCount: number,
  ): string[] {
    const outputs = Array.from({ length: outputCount }, () => `v${this.count++}`);
    this.nodes.push({ op, inputs, outputs, attributes });
    return outputs;
  }

  node(op: string, inputs: string[], attributes: Record<string, Attribute> = {}): string {
    return this.multiple(op, inputs, attributes, 1)[0];
  }

  constant(type: ElementType, shape: number[], data: ArrayBufferView): string {
    const name = `c${this.count++}`;
    this.constants.push({ name, type, shape, data });
    return name;
  }

  integers(values: readonly number[]): string {
    return this.constant('int64', [values.length], BigInt64Array.from(values, BigInt));
  }

  scalar(value: number): string {
    return this.constant('float32', [], Float32Array.of(value));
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
