// What enrol, identify and search share.
import fs from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import type { LoadOptions } from '../node/load-model.js';
import type { SpeakerModel } from '../node/speaker-model.js';
import { addModelFlags, number } from './flags.js';
import { addThresholdFlags } from './speech-flags.js';

export interface GalleryFlags extends LoadOptions {
  gallery: string;
  json?: boolean;
}

export const addGalleryFlags = (command: Command): Command =>
  addModelFlags(
    command.option(
      '--gallery <file>',
      'the known speakers; without --model, its own model is used',
      'gallery.json',
    ),
  );

export const addIdentificationFlags = (command: Command): Command =>
  addThresholdFlags(
    command.option(
      '--stranger-rate <share>',
      'target false-positive identification rate: the share of strangers given a name (default: 0.05)',
      number,
    ),
    'replaces --stranger-rate, whatever the size of the gallery',
  );

/** With the gallery's own model, unless a flag chooses one. */
export async function withGalleryModel<Flags extends GalleryFlags>(flags: Flags): Promise<Flags> {
  const { modelOfGallery } = await import('../store/gallery-file.js');
  const isChosen = (flags.model ?? flags.frontend ?? flags.dataset) !== undefined;
  const own = isChosen ? undefined : modelOfGallery(flags.gallery);
  if (own === undefined) return flags;
  const { folderOfModel } = await import('../store/choose-model.js');
  // The gallery's name for a model never means a file or folder here that is called the same.
  const folder = fs.existsSync(own) ? folderOfModel(own) : undefined;
  if (/[/\\]/.test(own) && !fs.existsSync(own))
    throw new InputError(
      `${flags.gallery}: its model is no longer at ${own}; name it with --model`,
    );
  return { ...flags, model: folder ?? own };
}

export async function loadGalleryModel(
  flags: GalleryFlags,
  mustExist = true,
): Promise<SpeakerModel> {
  if (mustExist && !fs.existsSync(flags.gallery))
    throw new InputError(
      `${flags.gallery}: no such gallery; enrol someone to make one (see: voxmetric enrol --help)`,
    );
  return (await import('../node/load-model.js')).loadModel(await withGalleryModel(flags));
}
