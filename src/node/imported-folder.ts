// Writes the folder of an imported model: a run folder without recipe, state and history.
import fs from 'node:fs';
import path from 'node:path';
import { withOnnxMetadata } from '../graph/metadata.js';
import { writeAtomically } from '../host/files.js';
import { type StoredWeights, writeWeights } from '../models/weights.js';
import { cardMetadata, type ModelCard } from '../inference/model-card.js';
import { RUN_FILES, writeRun } from '../store/run-folder.js';

interface Imported {
  bytes: Uint8Array;
  card: ModelCard;
  stored?: StoredWeights;
}

/** If a write fails, none of the files is left. */
export async function writeImported(
  folder: string,
  { bytes, card, stored }: Imported,
  init: string,
): Promise<void> {
  const [weights, model] = [RUN_FILES.weights, RUN_FILES.model].map((name) =>
    path.join(folder, name),
  );
  const onnx = await withOnnxMetadata(bytes, cardMetadata(card));
  try {
    if (stored) writeWeights(weights, stored);
    writeAtomically(model, onnx);
    const now = new Date().toISOString();
    if (stored) writeRun(folder, { startedAt: now, ...stored.config, init, finishedAt: now });
  } catch (error) {
    for (const file of [weights, model]) if (fs.existsSync(file)) fs.rmSync(file);
    throw error;
  }
}
