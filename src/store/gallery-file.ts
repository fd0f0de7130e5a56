// A gallery on disk: JSON with a line for each person, and their embeddings as float32 in base64.
import fs from 'node:fs';
import { floatsToBase64 } from '../core/bytes.js';
import { abridged } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { dot } from '../core/vectors.js';
import { MAX_TEXT_BYTES } from '../formats/limits.js';
import { readVersioned } from '../formats/text/versioned.js';
import { readHead, writePrivately } from '../host/files.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import { parseDetails } from '../inference/stored-embedding.js';

const GALLERY_VERSION = 1;

/** Keys that a user added. They are written back as they were. */
type Extra = Record<string, unknown>;

export interface Gallery {
  /** The name or path of the model that made the gallery. `signature` is that model's. */
  model: string;
  signature: Float32Array;
  people: Map<string, (EmbeddedRecording & { extra?: Extra })[]>;
  extra?: Extra;
  /** By name. */
  extraOfPeople?: Map<string, Extra>;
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
    'bad-name',
  );
}

/** Names that differ only in the kind of their spaces look alike, and are one person's. */
const nameKey = (name: string): string => name.replace(/\p{Zs}/gu, ' ');

/** Gives the spelling under which the gallery has a name, or else the name itself. */
export function spellingsIn({ people }: Gallery): (name: string) => string {
  const spellings = new Map(Array.from(people.keys(), (name) => [nameKey(name), name]));
  return (name) => {
    if (!spellings.has(nameKey(name))) spellings.set(nameKey(name), name);
    return spellings.get(nameKey(name)) as string;
  };
}

/** Two different recordings never reach this cosine, but one that is embedded twice does. */
const SAME_RECORDING_COSINE = 0.9999;

/** `stored`, then those of `added` that it does not hold yet. */
export function withRecordings<T extends EmbeddedRecording>(stored: T[], added: T[]): T[] {
  const all = [...stored];
  for (const each of added)
    if (all.every(({ embedding }) => dot(embedding, each.embedding) < SAME_RECORDING_COSINE))
      all.push(each);
  return all;
}

export function readGallery(file: string): Gallery {
  const stored = readVersioned<StoredGallery>(file, GALLERY_VERSION);
  if (!stored)
    throw new InputError(
      `${file}: no such gallery; enrol someone to make one (see: voxmetric enrol --help)`,
      'nobody-enrolled',
    );
  if (typeof stored.model !== 'string' || !Array.isArray(stored.people))
    throw new InputError(`${file}: not a gallery`, 'bad-gallery');
  let place = 'its signature';
  try {
    const { model, signature: encoded, people: listed, ...extra } = stored;
    const signature = decodeUnitVector(encoded);
    const [people, extraOfPeople] = [new Map() as Gallery['people'], new Map<string, Extra>()];
    const gallery = { model, signature, people, extra, extraOfPeople };
    const spellingOf = spellingsIn(gallery);
    for (const [i, { name: given, recordings, ...extra }] of listed.entries()) {
      place = `person ${i + 1}`;
      const name = spellingOf(personName(given));
      if (recordings.length === 0) throw new Error('empty');
      const own = recordings.map(
        ({ embedding, speechSeconds, isNarrowBand, detection, ...extra }) => ({
          ...parseDetails({ speechSeconds, isNarrowBand, detection }),
          embedding: decodeUnitVector(embedding, signature.length),
          extra,
        }),
      );
      const earlier = people.get(name);
      people.set(name, earlier ? withRecordings(earlier, own) : own);
      extraOfPeople.set(name, { ...extraOfPeople.get(name), ...extra });
    }
    return gallery;
  } catch {
    throw new InputError(`${file}: damaged (${place})`, 'bad-gallery');
  }
}

function writeGallery(
  file: string,
  { model, signature, people, extra, extraOfPeople }: Gallery,
): void {
  const head = JSON.stringify({
    version: GALLERY_VERSION,
    model,
    signature: floatsToBase64(signature),
    ...extra,
  });
  const lines = Array.from(people, ([name, recordings]) =>
    JSON.stringify({
      name,
      ...extraOfPeople?.get(name),
      recordings: recordings.map(
        ({ embedding, speechSeconds, isNarrowBand, detection, extra }) => ({
          speechSeconds,
          isNarrowBand,
          ...(detection?.fake && { detection }),
          embedding: floatsToBase64(embedding),
          ...extra,
        }),
      ),
    }),
  );
  if (
    lines.reduce((size, line) => size + Buffer.byteLength(line) + 2, 2 * head.length) >
    MAX_TEXT_BYTES
  )
    throw new InputError(
      `${file}: would pass the limit of ${MAX_TEXT_BYTES / 1e6} MB; start another gallery`,
    );
  writePrivately(file, `${head.slice(0, -1)},"people":[\n${lines.join(',\n')}\n]}\n`);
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

/** The names as the gallery spells them. Throws if it lacks any. */
function requirePeople(file: string, gallery: Gallery, names: string[]): string[] {
  const spelt = names.map(personName).map(spellingsIn(gallery));
  const absent = spelt.filter((name) => !gallery.people.has(name));
  if (absent.length === 0) return spelt;
  throw new InputError(
    `${file}: has nobody named ${abridged(absent)}; it has ${abridged([...gallery.people.keys()]) || 'nobody'}`,
    'not-enrolled',
  );
}

/** Removes all of these people or, if one is not in it, none. Returns who is left. */
export function removeFromGallery(file: string, names: string[]): Promise<GalleryListing> {
  return updateGallery(file, (gallery) => {
    for (const name of requirePeople(file, gallery, names)) gallery.people.delete(name);
    return listingOf(gallery);
  });
}

/** A recording that is embedded again, on another device or in int8, stays above this. */
const EMBEDDED_AGAIN_COSINE = 0.99;

/**
 * Removes some of a person's recordings, or none if one is not there. Each is given by its number,
 * from 1 in the order of enrolment, or by its embedding. Someone who has none left is removed.
 */
export function removeRecordings(
  file: string,
  person: string,
  recordings: (number | Float32Array)[],
): Promise<GalleryListing> {
  return updateGallery(file, (gallery) => {
    const [name] = requirePeople(file, gallery, [person]);
    const stored = gallery.people.get(name) ?? [];
    const removed = recordings.map((given, i) => {
      const isNumber = typeof given === 'number';
      const cosines = stored.map(({ embedding }) =>
        !isNumber && given.length === embedding.length ? dot(given, embedding) : 0,
      );
      const nearest = cosines.indexOf(Math.max(EMBEDDED_AGAIN_COSINE, ...cosines));
      const found = stored[isNumber ? given - 1 : nearest];
      if (found) return found;
      throw new InputError(
        `${file}: ${isNumber ? `there is no recording ${given}` : `recording ${i + 1} of those given is not`} among the ${stored.length} of ${name}; nothing was removed`,
      );
    });
    const left = stored.filter((each) => !removed.includes(each));
    if (left.length > 0) gallery.people.set(name, left);
    else gallery.people.delete(name);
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
