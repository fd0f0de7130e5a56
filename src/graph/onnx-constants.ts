// The float32 weights that an ONNX model holds in Constant nodes, also inside its branches.
import type { NdArray } from '../core/vectors.js';
import { messagesOf } from './messages.js';

const messages = messagesOf(`
  message Model { optional Graph graph = 7; }
  message Graph { repeated Node nodes = 1; }
  message Node { repeated string outputs = 2; repeated Attribute attributes = 5; }
  message Attribute { optional Tensor tensor = 5; optional Graph graph = 6; }
  message Tensor { repeated int32 dims = 1; optional int32 type = 2; optional bytes data = 9; }
`);

const FLOAT32 = 1;

interface Graph {
  nodes: {
    outputs: string[];
    attributes: { tensor?: { dims: number[]; type: number; data: Uint8Array }; graph?: Graph }[];
  }[];
}

/** Those whose names match `wanted`, by what its first group captures. */
export function readOnnxConstants(bytes: Uint8Array, wanted: RegExp): Map<string, NdArray> {
  const found = new Map<string, NdArray>();
  const visit = ({ nodes }: Graph): void => {
    for (const { outputs, attributes } of nodes) {
      for (const { tensor, graph } of attributes) {
        if (graph) visit(graph);
        const name = tensor?.type === FLOAT32 && wanted.exec(outputs[0])?.[1];
        if (!name) continue;
        const data = new Float32Array(new Uint8Array(tensor.data).buffer);
        found.set(name, { shape: tensor.dims, data });
      }
    }
  };
  visit(messages.decode<{ graph: Graph }>('Model', bytes).graph);
  return found;
}
