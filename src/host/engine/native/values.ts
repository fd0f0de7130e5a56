// Between typed arrays and ONNX Runtime's values in host memory.
import { sizeOf } from '../../../core/vectors.js';
import type { Handle, OrtApi } from './api.js';

/** By ONNX's number for the type. A boolean takes a byte. */
const ARRAYS = new Map<number, new (length: number) => HostArray['data']>([
  [1, Float32Array],
  [2, Uint8Array],
  [3, Int8Array],
  [6, Int32Array],
  [7, BigInt64Array],
  [9, Uint8Array],
  [11, Float64Array],
]);

export interface HostArray {
  shape: number[];
  data: Float32Array | Uint8Array | Int8Array | Int32Array | BigInt64Array | Float64Array;
}

/** A free axis has the size −1. */
export interface TensorType {
  type: number;
  shape: number[];
}

export interface Port extends TensorType {
  name: string;
}

export const dimensionsOf = (shape: number[]): BigInt64Array => BigInt64Array.from(shape, BigInt);

export function elementTypeOf({ data }: HostArray): number {
  for (const [type, { name }] of ARRAYS) if (name === data[Symbol.toStringTag]) return type;
  throw new Error(`a graph cannot take ${data.constructor.name}`);
}

export function emptyArray({ type, shape }: TensorType): HostArray {
  const Data = ARRAYS.get(type);
  if (!Data) throw new Error(`an output has ONNX's type ${type}, which is not supported`);
  return { shape: [...shape], data: new Data(sizeOf(shape)) };
}

/** A value in the array's own memory. The caller releases it, and keeps the array until then. */
export function wrap(api: OrtApi, array: HostArray, type = elementTypeOf(array)): Handle {
  const { shape, data } = array;
  if (data.length !== sizeOf(shape))
    throw new Error(`an array of the shape [${shape}] has ${data.length} elements`);
  return api.get(
    'CreateTensorWithDataAsOrtValue',
    api.hostMemory,
    api.koffi.address(data),
    data.byteLength,
    dimensionsOf(shape),
    shape.length,
    type,
  );
}

function readType(api: OrtApi, info: Handle): TensorType {
  const dimensions = new BigInt64Array(Number(api.get('GetDimensionsCount', info)));
  api.call('GetDimensions', info, dimensions, dimensions.length);
  const type = Number(api.get('GetTensorElementType', info));
  return { type, shape: Array.from(dimensions, Number) };
}

/** Copies a value that ONNX Runtime allocated. */
export function copyOut(api: OrtApi, value: Handle): HostArray {
  const info = api.get('GetTensorTypeAndShape', value);
  const type = readType(api, info);
  api.call('ReleaseTensorTypeAndShapeInfo', info);
  const array = emptyArray(type);
  const { buffer, byteLength } = array.data;
  if (byteLength > 0)
    new Uint8Array(buffer).set(
      new Uint8Array(api.koffi.view(api.get('GetTensorMutableData', value), byteLength)),
    );
  return array;
}

export function portsOf(api: OrtApi, session: Handle, side: 'Input' | 'Output'): Port[] {
  return Array.from({ length: Number(api.get(`SessionGet${side}Count`, session)) }, (_, i) => {
    const text = api.get(`SessionGet${side}Name`, session, i, api.hostAllocator);
    const name = api.koffi.decode.string(text);
    api.call('AllocatorFree', api.hostAllocator, text);
    const info = api.get(`SessionGet${side}TypeInfo`, session, i);
    const tensor = api.get('CastTypeInfoToTensorInfo', info);
    const type = tensor ? readType(api, tensor) : undefined;
    api.call('ReleaseTypeInfo', info);
    if (!type) throw new Error(`the ${side.toLowerCase()} "${name}" is not a tensor`);
    return { name, ...type };
  });
}
