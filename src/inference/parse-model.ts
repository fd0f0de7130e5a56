// From the bytes of an ONNX file to a model.
import { InputError } from '../core/errors.js';
import { readOnnxMetadata, verifyOnnxChecksum, withOnnxMetadata } from '../graph/metadata.js';
import type { FeatureConvention } from './foreign-model.js';
import { cardMetadata, readCard } from './model-card.js';
import type { Model } from './model.js';

export interface ParsedModel extends Model {
  /** A graph from `waveform` to `embedding`, whoever exported the network. */
  bytes: Uint8Array;
  /** The checksum in the file's metadata, if it has one. */
  checksum?: string;
}

/** Parses a model from voxmetric or another toolkit. `features` applies only to the latter. */
export async function parseModel(
  bytes: Uint8Array,
  location: string,
  features?: FeatureConvention,
): Promise<ParsedModel> {
  let metadata: Record<string, string>;
  try {
    metadata = readOnnxMetadata(bytes);
    if (!metadata.voxmetricVersion) {
      const { wrapForeignModel } = await import('./foreign-model.js');
      const { bytes: wrapped, card } = wrapForeignModel(bytes, features);
      return { location, bytes: await withOnnxMetadata(wrapped, cardMetadata(card)), card };
    }
  } catch (error) {
    const cause = error instanceof InputError ? error.message : 'damaged, or not an ONNX model';
    throw new InputError(`${location}: ${cause}`, 'bad-model');
  }
  if (features)
    throw new InputError(`${location}: has its front end inside, so takes no --features`);
  const card = readCard(metadata, location);
  return { location, bytes, card, checksum: await verifyOnnxChecksum(bytes, location, metadata) };
}
