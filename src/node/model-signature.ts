// Checks that stored embeddings are a model's own, for commands that do not run the model otherwise.
import { embedWaveform } from '../inference/embed.js';
import type { ParsedModel } from '../inference/parse-model.js';
import { requireSameModel, signatureSound } from '../inference/signature.js';
import { signatureIn, type StoredEmbedding } from '../inference/stored-embedding.js';
import { createModelSession } from './model-session.js';

/** Embeddings that name no model pass. */
export async function requireOwnEmbeddings(
  model: ParsedModel,
  file: string,
  embeddings: Iterable<StoredEmbedding>,
): Promise<void> {
  const signatures = new Set(
    Array.from(embeddings, signatureIn).filter((each) => each !== undefined),
  );
  if (signatures.size === 0) return;
  const session = await createModelSession(model, {});
  const { embedding } = await embedWaveform(session, signatureSound()).finally(() =>
    session.release(),
  );
  for (const signature of signatures) requireSameModel(file, signature, embedding);
}
