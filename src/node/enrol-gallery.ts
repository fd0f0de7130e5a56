// Adds people's recordings to a gallery file.
import fs from 'node:fs';
import path from 'node:path';
import { InputError, throwIfAborted } from '../core/errors.js';
import { progressBar, warn } from '../core/log.js';

import { seemFake } from '../scoring/spoof.js';
import { nameOfModel } from '../store/choose-model.js';
import type { EmbeddedSpeaker } from '../inference/compare.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import {
  type SpeakerEmbedder,
  speakerInputs,
  requireChannel,
  type Speaker,
} from '../inference/embedder.js';
import type { ListenOptions } from '../inference/recording.js';

import { referencesDisagree } from '../inference/speaker-mismatch.js';
import { type Warning, warningOf } from '../inference/warnings.js';
import {
  type Gallery,
  personName,
  readGallery,
  spellingsIn,
  updateGallery,
  withRecordings,
} from '../store/gallery-file.js';
import { identify } from '../inference/identification/identify.js';
import { enrolledFromGallery } from '../inference/identification/enrolled-speakers.js';
import { requireOwnGallery } from './gallery-reader.js';

/** The search for people enrolled under two names is skipped beyond this many comparisons. */
const MAX_DUPLICATE_COMPARISONS = 5e6;
const DUPLICATE_FALSE_ALARM_RATE = 0.001;

export interface EnrolOptions extends ListenOptions {
  /** Leaves out recordings that cannot be used, instead of enrolling nobody. */
  skipBadFiles?: boolean;
  /** Enrols a recording even if it seems to hold more than one voice. */
  allowSeveralVoices?: boolean;
}

export interface Enrolment {
  /** `added` leaves out the recordings that a person already had. */
  enrolled: { name: string; added: number; recordings: number }[];
  /** The number of people that the gallery now holds. */
  people: number;
  warnings: Warning[];
}

/** A gallery keeps no warnings, and would give the name to the other voice from then on. */
function requireOneVoice({ warnings }: EmbeddedSpeaker): void {
  const found = warnings.find(
    ({ code }) => code === 'several-voices' || code === 'channels-differ',
  );
  if (!found) return;
  const way = found.code === 'several-voices' ? ', with --start and --end' : '';
  throw new InputError(
    `${found.message}${way}. If it is all one person's, add --allow-several-voices`,
    'several-voices',
  );
}

async function embedPeople(
  embedder: SpeakerEmbedder,
  people: Record<string, Speaker>,
  options: EnrolOptions,
): Promise<Map<string, EmbeddedSpeaker>> {
  const parts = Object.entries(people).flatMap(([given, speaker]) => {
    const [name, recordings] = [personName(given), speakerInputs(speaker)];
    if (recordings.length === 0) throw new InputError(`${name}: has no recordings`);
    return recordings.map((part) => ({ name, part }));
  });
  const embedded = new Map<string, EmbeddedSpeaker>();
  const errors: string[] = [];
  let firstError: InputError | undefined;
  const progress = progressBar('enrolling', parts.length);
  let [channels, tracks] = [1, 1];
  for (const [i, { name, part }] of parts.entries()) {
    try {
      const result = await embedder.embed(part, 'reference', options);
      if (!options.allowSeveralVoices) requireOneVoice(result);
      const { recordings = [], warnings = [] } = embedded.get(name) ?? {};
      embedded.set(name, {
        recordings: [...recordings, ...result.recordings],
        warnings: [...warnings, ...result.warnings],
      });
      channels = Math.max(channels, result.channels ?? 1);
      tracks = Math.max(tracks, result.tracks ?? 1);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      firstError ??= error;
      errors.push(typeof part === 'string' ? error.message : `${name}: ${error.message}`);
    }
    progress(i + 1);
  }
  if (errors.length > 0 && (!options.skipBadFiles || embedded.size === 0))
    throw new InputError(
      `${errors.join('\n')}\nNobody was enrolled.${embedded.size > 0 ? ' --skip-bad-files leaves these out.' : ''}`,
      firstError?.code,
    );
  if (errors.length > 0) warn(`leaving out ${errors.length}:\n  ${errors.join('\n  ')}`);
  if (embedded.size === 0) throw new InputError('at least one person is needed');
  requireChannel([{ channels, tracks }], options);
  return embedded;
}

function duplicateWarnings(
  { model: { card } }: SpeakerEmbedder,
  gallery: Gallery,
  names: string[],
): Warning[] {
  if (gallery.people.size < 2 || names.length * gallery.people.size > MAX_DUPLICATE_COMPARISONS)
    return [];
  const enrolled = enrolledFromGallery(gallery.people);
  return names.flatMap((name) => {
    const question = { recordings: gallery.people.get(name) as EmbeddedRecording[], warnings: [] };
    const { candidates } = identify(card, enrolled, question, {
      top: 2,
      strangerRate: DUPLICATE_FALSE_ALARM_RATE,
    });
    const duplicate = candidates.find(
      ({ speaker, score, threshold }) => speaker !== name && score >= threshold,
    );
    if (!duplicate) return [];
    const { code, message } = warningOf('already-enrolled', name);
    return { code, message: `${message}, ${duplicate.speaker}` };
  });
}

export async function addToGallery(
  embedder: SpeakerEmbedder,
  file: string,
  people: Record<string, Speaker>,
  options: EnrolOptions,
): Promise<Enrolment> {
  const { card, location } = embedder.model;
  const absolute = path.resolve(file);
  const signature = await embedder.signature();
  // A wrong file is refused before any work is done.
  if (fs.existsSync(file)) requireOwnGallery(file, readGallery(file), signature);
  const embedded = await embedPeople(embedder, people, options);
  const model = nameOfModel(location) ?? path.resolve(location);
  const add = (gallery: Gallery): Enrolment => {
    throwIfAborted(options.signal);
    requireOwnGallery(file, gallery, signature);
    gallery.model = model;
    const warnings = [...embedded.values()].flatMap((speaker) => speaker.warnings);
    const spellingOf = spellingsIn(gallery);
    const enrolled = Array.from(embedded, ([given, { recordings }]) => {
      const name = spellingOf(given);
      const before = gallery.people.get(name) ?? [];
      const stored = withRecordings(before, recordings);
      gallery.people.set(name, stored);
      if (referencesDisagree(card, stored))
        warnings.push(warningOf('references-disagree', `the recordings of ${name}`));
      if (seemFake(stored.map(({ detection }) => detection)))
        warnings.push(warningOf('reference-seems-fake', `a recording of ${name}`));
      return { name, added: stored.length - before.length, recordings: stored.length };
    });
    return {
      enrolled,
      people: gallery.people.size,
      warnings: warnings.concat(
        duplicateWarnings(
          embedder,
          gallery,
          enrolled.map(({ name }) => name),
        ),
      ),
    };
  };
  // The working directory may have changed meanwhile.
  const target = path.resolve(file) === absolute ? file : absolute;
  return updateGallery(target, add, { model, signature, people: new Map() });
}
