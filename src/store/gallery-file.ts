// A gallery on disk: JSON with a line for each person, and their embeddings as float32 in base64.
import fs from 'node:fs';
import { floatsToBase64 } from '../core/bytes.js';
import { abridged } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { dot } from '../core/vectors.js';
import { MAX_TEXT_BYTES } from '../formats/limits.js';
import { readVersioned } from '../formats/text/versioned.js';
import { readHead, writeAtomically } from '../host/files.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import { parseDetails } from '../inference/stored-embedding.js';

const GALLERY_VERSION = 1;

/** A gallery is biometric data, so only its owner may read a new file. */
const FILE_MODE = 0o600;

export interface Gallery {
  /** The name or path of the model that made the gallery. `signature` is that model's. */
  model: string;
  signature: Float32Array;
  people: Map<string, EmbeddedRecording[]>;
}

export interface GalleryListing {
  model: string;
  people: { name: string; recordings: number; speechSeconds: number }[];
}

interface StoredGallery {
  model: string;
  signature: string;
  people: {
    name: string;
    recordings: (Omit<EmbeddedRecording, 'embedding'> & { embedding: string })[];
  }[];
}

/** Throws unless the text encodes a unit vector. */
function decodeUnitVector(text: string, size?: number): Float32Array {
  const vector = new Float32Array(new Uint8Array(Buffer.from(text, 'base64')).buffer);
  if (vector.length === (size ?? vector.length) && Math.abs(dot(vector, vector) - 1) < 1e-4)
    return vector;
  throw new Error('not a unit vector');
}

/** Validates a name, and normalises it as it is stored and compared. */
export function personName(given: string): string {
  const name = given.normalize().trim();
  if (name !== '' && !/\p{Cc}/u.test(name)) return name;
  throw new InputError(
    `${JSON.stringify(given)}: a name must not be empty or hold control characters`,
  );
}

export function readGallery(file: string): Gallery {
  const stored = readVersioned<StoredGallery>(file, GALLERY_VERSION);
  if (!stored)
    throw new InputError(
      `${file}: no such gallery; enrol someone to make one (see: voxmetric enrol --help)`,
    );
  if (typeof stored.model !== 'string' || !Array.isArray(stored.people))
    throw new InputError(`${file}: not a gallery`);
  let place = 'its signature';
  try {
    const signature = decodeUnitVector(stored.signature);
    const people: Gallery['people'] = new Map();
    for (const [i, person] of stored.people.entries()) {
      place = `person ${i + 1}`;
      const name = personName(person.name);
      if (people.has(name) || person.recordings.length === 0)
        throw new Error('listed twice, or empty');
      people.set(
        name,
        person.recordings.map((each) => ({
          ...parseDetails(each),
          embedding: decodeUnitVector(each.embedding, signature.length),
        })),
      );
    }
    return { model: stored.model, signature, people };
  } catch {
    throw new InputError(`${file}: damaged (${place})`);
  }
}

function writeGallery(file: string, { model, signature, people }: Gallery): void {
  const head = JSON.stringify({
    version: GALLERY_VERSION,
    model,
    signature: floatsToBase64(signature),
  });
  const lines = Array.from(people, ([name, recordings]) =>
    JSON.stringify({
      name,
      recordings: recordings.map(({ embedding, speechSeconds, isNarrowBand }) => ({
        speechSeconds,
        isNarrowBand,
        embedding: floatsToBase64(embedding),
      })),
    }),
  );
  if (
    lines.reduce((size, line) => size + Buffer.byteLength(line) + 2, 2 * head.length) >
    MAX_TEXT_BYTES
  )
    throw new InputError(
      `${file}: would pass the limit of ${MAX_TEXT_BYTES / 1e6} MB; start another gallery`,
    );
  writeAtomically(
    file,
    `${head.slice(0, -1)},"people":[\n${lines.join(',\n')}\n]}\n`,
    true,
    FILE_MODE,
  );
}

/**
 * Reads, changes and writes the gallery under a lock. `initial` is used if there is no file yet.
 */
export async function updateGallery<T>(
  file: string,
  change: (gallery: Gallery) => T,
  initial?: Gallery,
): Promise<T> {
  const { withLock } = await import('../host/lock.js');
  const target = fs.existsSync(file) ? fs.realpathSync(file) : file;
  const update = (): T => {
    const gallery = initial && !fs.existsSync(file) ? initial : readGallery(file);
    const result = change(gallery);
    writeGallery(file, gallery);
    return result;
  };
  return withLock(target, update, { waitFor: `write ${file}`, staleSeconds: staleAfter(target) });
}

/** A holder cannot renew its lock while it reads and writes, which takes longer for a large file. */
const staleAfter = (file: string): number =>
  10 + (fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0) / 2e6;

const listingOf = ({ model, people }: Gallery): GalleryListing => ({
  model,
  people: Array.from(people, ([name, recordings]) => ({
    name,
    recordings: recordings.length,
    speechSeconds: recordings.reduce((sum, { speechSeconds = 0 }) => sum + speechSeconds, 0),
  })),
});

/** Who is in a gallery file. */
export const listGallery = (file: string): GalleryListing => listingOf(readGallery(file));

/** Removes all of these people or, if one is not in it, none. Returns who is left. */
export function removeFromGallery(file: string, names: string[]): Promise<GalleryListing> {
  return updateGallery(file, (gallery) => {
    const { people } = gallery;
    const absent = names.filter((name) => !people.has(personName(name)));
    if (absent.length > 0)
      throw new InputError(
        `${file}: has nobody named ${abridged(absent)}; it has ${abridged([...people.keys()]) || 'nobody'}`,
      );
    for (const name of names) people.delete(personName(name));
    return listingOf(gallery);
  });
}

/** The model that a gallery names. Only the first line is read, unless the file was reformatted. */
export function modelOfGallery(file: string): string | undefined {
  if (!fs.existsSync(file)) return undefined;
  const quoted = /^\{"version":1,"model":("(?:[^"\\]|\\["\\])*")/.exec(
    readHead(file, 8192).toString(),
  )?.[1];
  return quoted ? (JSON.parse(quoted) as string) : readGallery(file).model;
}
