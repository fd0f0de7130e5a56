import type { Session, SessionOptions } from '../../runtime/session.js';
import { withLengthBuckets } from '../../graph/length-buckets.js';
import { decodeOnnx, encodeOnnx } from '../../graph/onnx.js';
import { runtime } from './runtime.js';

/** A session for a model that voxmetric traced, and that gets clips of any length. */
export async function createVariableLengthSession(
  model: Uint8Array,
  options: SessionOptions,
): Promise<Session> {
  if (!options.device?.startsWith('cuda')) return runtime.createSession(model, options);
  const bucketed = encodeOnnx(withLengthBuckets(decodeOnnx(model)));
  return Object.assign(await runtime.createSession(bucketed, options), { usesLengthBuckets: true });
}
