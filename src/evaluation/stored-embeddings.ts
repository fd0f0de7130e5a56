// The trials of a list, with embeddings from a file in place of audio.
import path from 'node:path';
import { abridged, groupBy } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { readTrialList, type Trial } from '../corpus/trials/trial-list.js';
import { looksLikeKaldiVectors, readKaldiVectors } from '../formats/tensors/kaldi-vectors.js';
import { readNpz } from '../formats/tensors/npz.js';
import { forwardSlashes } from '../formats/text/text.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import type { ParsedModel } from '../inference/parse-model.js';
import { requireOwnEmbeddings } from '../node/model-signature.js';
import { readEmbeddingFile } from '../store/embedding-file.js';
import { parseEmbedding, type StoredEmbedding } from '../inference/stored-embedding.js';

function readEmbeddings(file: string): [string, StoredEmbedding][] {
  const own = readEmbeddingFile(file);
  if (own) return own;
  if (path.extname(file).toLowerCase() === '.npz')
    return readNpz(file, (arrays) => Array.from(arrays, ([id, read]) => [id, read().data]));
  if (looksLikeKaldiVectors(file)) return [...readKaldiVectors(file)];
  throw new InputError(`${file}: not embeddings as .json, .csv, .npy, .npz, or Kaldi's ark or scp`);
}

/** The path with a leading slash, and without an audio extension. */
const normalisePath = (name: string): string =>
  path.posix
    .join('/', forwardSlashes(name).normalize())
    .replace(/\.(wav|flac|mp3|m4a|ogg|opus|sph)$/i, '');

/**
 * An id matches a name if either is a suffix of the other, or if the id is the name with dashes for
 * slashes, as in Kaldi.
 */
function matcher(ids: string[]): (name: string) => string[] {
  const exact = new Set(ids);
  const byFile = groupBy(
    ids.map((id) => [id, normalisePath(id)]),
    ([, normalised]) => path.posix.basename(normalised),
  );
  return (name) => {
    const wanted = normalisePath(name);
    const same = [name, wanted.slice(1).replaceAll('/', '-')].find((id) => exact.has(id));
    if (same !== undefined) return [same];
    return (byFile.get(path.posix.basename(wanted)) ?? [])
      .filter(([, normalised]) => normalised.endsWith(wanted) || wanted.endsWith(normalised))
      .map(([id]) => id);
  };
}

/** Gives the path and the embedding for a name of a list, if the file has one. */
export function embeddingFinder(
  file: string,
  stored = new Map(readEmbeddings(file)),
): (name: string) => [string, StoredEmbedding] | undefined {
  const pathsFor = matcher([...stored.keys()]);
  // What `embed --dataset` wrote also has the corpus's own ids.
  const byId = groupBy(stored.keys(), (key) => (stored.get(key) as { id?: string }).id);
  return (name) => {
    const paths = byId.get(name) ?? pathsFor(name);
    if (paths.length > 1)
      throw new InputError(`${file}: "${name}" could be any of ${abridged(paths, 3)}`);
    return paths.length === 0 ? undefined : [paths[0], stored.get(paths[0]) as StoredEmbedding];
  };
}

/** The clips' paths are the ids of their embeddings, and their speakers are not known. */
export async function storedTrials(
  list: string,
  file: string,
  { model, skipBadFiles }: { model?: ParsedModel; skipBadFiles?: boolean },
): Promise<{ trials: Trial[]; embedded: Map<string, EmbeddedRecording> }> {
  const stored = new Map(readEmbeddings(file));
  if (model) await requireOwnEmbeddings(model, file, stored.values());
  let size = (model?.card.config?.model ?? model?.card.foreign)?.embeddingSize;
  const find = embeddingFinder(file, stored);
  const embedded = new Map<string, EmbeddedRecording>();
  const missing = new Set<string>();
  const load = (name: string): void => {
    if (embedded.has(name) || missing.has(name)) return;
    const found = find(name);
    if (!found) return void missing.add(name);
    const { warnings, ...recording } = parseEmbedding(found[1], `${file}: ${found[0]}`, size);
    size = recording.embedding.length;
    embedded.set(name, { ...recording, warningCodes: warnings.map(({ code }) => code) });
  };
  const trials = readTrialList(list).map(({ reference, question, label }): Trial => {
    [reference, question].forEach(load);
    return {
      reference: { path: reference, speaker: '' },
      question: { path: question, speaker: '' },
      label,
      list,
    };
  });
  const message = `${file}: has no embedding for ${abridged([...missing], 5)}`;
  if (missing.size > 0 && !skipBadFiles)
    throw new InputError(`${message}; --skip-bad-files leaves their trials out`);
  if (missing.size > 0) warn(`${message}, so their trials are left out`);
  return { trials, embedded };
}
