import fs from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { EnrolOptions } from '../node/enrol-gallery.js';
import type { GalleryListing } from '../store/gallery-file.js';
import type { Audio } from '../inference/recording.js';
import { isFolder, leaveOut, liesIn, listFolder } from '../host/files.js';
import { addCommand, print } from './flags.js';
import { addGalleryFlags, type GalleryFlags, loadGalleryModel } from './gallery-flags.js';
import { addPartFlags, type PartFlags, warningLines, withTimeRange } from './speech-flags.js';

interface Flags extends GalleryFlags, EnrolOptions, PartFlags {
  name?: string;
  list?: boolean;
  remove?: string[];
  recording?: string[];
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

/** A broken link stays as it is, and is reported when it is read. */
const realPath = (location: string): string =>
  fs.existsSync(location) ? fs.realpathSync(location) : location;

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
    const realRoot = realPath(root);
    const isOwn = (file: string, person: string): boolean => {
      const [owner] = path.relative(realRoot, realPath(file)).split(path.sep);
      if (owner === person || !folders.includes(owner)) return true;
      leaveOut(file, `links to a recording of ${owner}`);
      return false;
    };
    for (const person of folders) {
      const folder = path.join(root, person);
      if (liesIn(realPath(root), realPath(folder))) {
        leaveOut(folder, 'links to a folder above it');
        continue;
      }
      const own = audioFilesIn(folder).filter((file) => isOwn(file, person));
      if (own.length === 0) warn(`${folder}: holds no audio, so is not enrolled`);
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

async function removeSome(which: string[], flags: Flags): Promise<void> {
  const { gallery, remove = [] } = flags;
  if (remove.length !== 1)
    throw new InputError('to take recordings out, give --remove and one name');
  const isNumber = (each: string): boolean => /^\d+$/.test(each) && !fs.existsSync(each);
  const model = which.every(isNumber) ? undefined : await loadGalleryModel(flags);
  const recordings: (number | Float32Array)[] = [];
  for (const each of which)
    recordings.push(
      model && !isNumber(each)
        ? (await model.analyse(await withTimeRange(each, flags), flags)).embedding
        : Number(each),
    );
  const { removeRecordings } = await import('../store/gallery-file.js');
  const listing = await removeRecordings(gallery, remove[0], recordings);
  print(flags, listing, `Removed ${pluralize(new Set(which).size, 'recording')} of ${remove[0]}.`);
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
    .option(
      '--recording <which...>',
      "with --remove, only these of a person's recordings: their files, or their numbers from 1",
    )
    .option(
      '--allow-several-voices',
      'enrol a recording even if it seems to hold more than one voice',
    )
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addGalleryFlags(addPartFlags(command, 'each file')).action(
    async (files: string[], flags: Flags) => {
      const { gallery, list, remove, recording } = flags;
      if (recording || (remove && files.length > 0))
        return removeSome([...files, ...(recording ?? [])], flags);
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
