import path from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { EnrolOptions } from '../node/enrol-gallery.js';
import type { GalleryListing } from '../store/gallery-file.js';
import type { Audio } from '../inference/recording.js';
import { isFolder, listFolder } from '../host/files.js';
import { addCommand, print } from './flags.js';
import { addGalleryFlags, type GalleryFlags, loadGalleryModel } from './gallery-flags.js';
import { addPartFlags, type PartFlags, warningLines, withTimeRange } from './speech-flags.js';

interface Flags extends GalleryFlags, EnrolOptions, PartFlags {
  name?: string;
  list?: boolean;
  remove?: string[];
}

const pluralize = (count: number, one: string, many = `${one}s`): string =>
  `${count} ${count === 1 ? one : many}`;

const describeListing = (file: string, { model, people }: GalleryListing): string =>
  [
    `${file}: ${pluralize(people.length, 'person', 'people')}, enrolled with ${model}`,
    ...people.map(
      ({ name, recordings, speechSeconds }) =>
        `  ${name}: ${pluralize(recordings, 'recording')}, ${speechSeconds.toFixed(0)} s of speech`,
    ),
  ].join('\n');

/** With a name, every file is that person's. Without one, each folder has a subfolder per person. */
async function filesByName(given: string[], name?: string): Promise<Map<string, string[]>> {
  const { audioFilesIn, mayBeAudio } = await import('../corpus/manifest.js');
  if (name !== undefined)
    return new Map([[name, given.flatMap((each) => (isFolder(each) ? audioFilesIn(each) : each))]]);
  const people = new Map<string, string[]>();
  for (const root of given) {
    const { files, folders } = isFolder(root) ? listFolder(root) : { files: [], folders: [] };
    const loose = files.find(mayBeAudio);
    if (folders.length === 0 || loose)
      throw new InputError(
        `${loose ? path.join(root, loose) : root}: whose is it? Give --name, or a folder that holds only a folder for each person`,
      );
    for (const person of folders) {
      const own = audioFilesIn(path.join(root, person));
      if (own.length === 0) warn(`${path.join(root, person)}: holds no audio, so is not enrolled`);
      else people.set(person, [...(people.get(person) ?? []), ...own]);
    }
  }
  return people;
}

async function enrol(given: string[], flags: Flags): Promise<void> {
  const people = new Map<string, Audio[]>();
  for (const [name, files] of await filesByName(given, flags.name))
    people.set(name, await Promise.all(files.map((file) => withTimeRange(file, flags))));
  const model = await loadGalleryModel(flags, false);
  const result = await model.addToGallery(flags.gallery, Object.fromEntries(people), flags);
  const lines = result.enrolled.map(
    ({ name, added, recordings }) =>
      `${name}: ${pluralize(added, 'new recording')}, ${recordings} in total`,
  );
  const summary = `${flags.gallery} holds ${pluralize(result.people, 'person', 'people')}. It is biometric data.`;
  print(
    flags,
    { ...result, gallery: path.resolve(flags.gallery), model: model.location },
    [...lines, ...warningLines(result), summary].join('\n'),
  );
}

export function addEnrol(program: Command): void {
  const command = addCommand(
    program,
    'enrol [files...]',
    "add a person's recordings to a gallery, or a folder that holds a folder for each person",
  )
    .alias('enroll')
    .option('--name <name>', 'the speaker of the recordings')
    .option('--list', 'list the people in the gallery')
    .option('--remove <names...>', 'remove these people from the gallery')
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addGalleryFlags(addPartFlags(command, 'each file')).action(
    async (files: string[], flags: Flags) => {
      const { gallery, list, remove } = flags;
      if (files.length > 0 === Boolean(list ?? remove))
        throw new InputError('give either recordings to enrol, or --list, or --remove');
      if (files.length > 0) return enrol(files, flags);
      const { listGallery, removeFromGallery } = await import('../store/gallery-file.js');
      const listing = remove ? await removeFromGallery(gallery, remove) : listGallery(gallery);
      const left = `Removed ${remove?.join(', ')}. ${gallery} holds ${pluralize(listing.people.length, 'person', 'people')}.`;
      print(flags, listing, list ? describeListing(gallery, listing) : left);
    },
  );
}
