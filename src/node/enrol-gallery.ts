// Adds people's recordings to a gallery file.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { progressBar, warn } from '../core/log.js';
import { dot } from '../core/vectors.js';
import { nameOfModel } from '../store/choose-model.js';
import type { EmbeddedSpeaker } from '../inference/compare.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import {
  type SpeakerEmbedder,
  partsOf,
  requireChannel,
  type Speaker,
} from '../inference/embedder.js';
import type { ListenOptions } from '../inference/recording.js';
import { isVoiceprint } from '../inference/voiceprint.js';
import { disagree } from '../inference/voices.js';
import { type Warning, warningOf } from '../inference/warnings.js';
import { changeGallery, type Gallery, personName, readGallery } from '../store/gallery-file.js';
import { identify } from '../inference/identification/identify.js';
import { rosterOfGallery } from '../inference/identification/roster.js';
import { requireOwnGallery } from './gallery-reader.js';

/** Two recordings never come this close, but one that is enrolled twice does. */
const SAME_RECORDING = 0.9999;

/** Looking for each new person among all others is left out beyond this many comparisons. */
const MAX_TWIN_COMPARISONS = 5e6;
const TWIN_RATE = 0.001;

export interface EnrolOptions extends ListenOptions {
  /** Leaves out recordings that cannot be used, instead of enrolling nobody. */
  skipBadFiles?: boolean;
}

export interface Enrolment {
  /** `added` leaves out the recordings that a person already had. */
  enrolled: { name: string; added: number; recordings: number }[];
  /** How many the gallery now holds. */
  people: number;
  warnings: Warning[];
}

async function hearAll(
  embedder: SpeakerEmbedder,
  people: Record<string, Speaker>,
  options: EnrolOptions,
): Promise<Map<string, EmbeddedSpeaker>> {
  const parts = Object.entries(people).flatMap(([given, own]) => {
    const [name, recordings] = [personName(given), isVoiceprint(own) ? [own] : partsOf(own)];
    if (recordings.length === 0) throw new InputError(`${name}: has no recordings`);
    return recordings.map((part) => ({ name, part }));
  });
  const heard = new Map<string, EmbeddedSpeaker>();
  const faults: string[] = [];
  const show = progressBar('enrolling', parts.length);
  let channels = 1;
  for (const [i, { name, part }] of parts.entries()) {
    try {
      const own = await embedder.embed(part, 'reference', options);
      const { recordings = [], warnings = [] } = heard.get(name) ?? {};
      heard.set(name, {
        recordings: [...recordings, ...own.recordings],
        warnings: [...warnings, ...own.warnings],
      });
      channels = Math.max(channels, own.channels ?? 1);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.push(typeof part === 'string' ? error.message : `${name}: ${error.message}`);
    }
    show(i + 1);
  }
  if (faults.length > 0 && (!options.skipBadFiles || heard.size === 0))
    throw new InputError(
      `${faults.join('\n')}\nNobody was enrolled.${heard.size > 0 ? ' --skip-bad-files leaves these out.' : ''}`,
    );
  if (faults.length > 0) warn(`leaving out ${faults.length}:\n  ${faults.join('\n  ')}`);
  if (heard.size === 0) throw new InputError('at least one person is needed');
  requireChannel([{ channels }], options);
  return heard;
}

function twinWarnings(
  { model: { card } }: SpeakerEmbedder,
  gallery: Gallery,
  names: string[],
): Warning[] {
  if (gallery.people.size < 2 || names.length * gallery.people.size > MAX_TWIN_COMPARISONS)
    return [];
  const roster = rosterOfGallery(gallery.people);
  return names.flatMap((name) => {
    const asked = { recordings: gallery.people.get(name) as EmbeddedRecording[], warnings: [] };
    const { candidates } = identify(card, roster, asked, { top: 2, strangerRate: TWIN_RATE });
    const twin = candidates.find(
      ({ speaker, score, threshold }) => speaker !== name && score >= threshold,
    );
    if (!twin) return [];
    const { code, message } = warningOf('already-enrolled', name);
    return { code, message: `${message}, ${twin.speaker}` };
  });
}

export async function addToGallery(
  embedder: SpeakerEmbedder,
  file: string,
  people: Record<string, Speaker>,
  options: EnrolOptions,
): Promise<Enrolment> {
  const { card, location } = embedder.model;
  const signature = await embedder.signature();
  // A wrong file is refused before any work is done.
  if (fs.existsSync(file)) requireOwnGallery(file, readGallery(file), signature);
  const heard = await hearAll(embedder, people, options);
  const model = nameOfModel(location) ?? path.resolve(location);
  const add = (gallery: Gallery): Enrolment => {
    requireOwnGallery(file, gallery, signature);
    gallery.model = model;
    const warnings = [...heard.values()].flatMap((own) => own.warnings);
    const enrolled = Array.from(heard, ([name, { recordings }]) => {
      const own = gallery.people.get(name) ?? [];
      const before = own.length;
      for (const recording of recordings)
        if (own.every(({ embedding }) => dot(embedding, recording.embedding) < SAME_RECORDING))
          own.push(recording);
      gallery.people.set(name, own);
      if (disagree(card, own))
        warnings.push(warningOf('references-disagree', `the recordings of ${name}`));
      return { name, added: own.length - before, recordings: own.length };
    });
    return {
      enrolled,
      people: gallery.people.size,
      warnings: warnings.concat(twinWarnings(embedder, gallery, [...heard.keys()])),
    };
  };
  return changeGallery(file, add, { model, signature, people: new Map() });
}
