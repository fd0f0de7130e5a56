// What happens to every corpus, whatever its layout: it is read, given its own trial lists, rid of
// copies, and searched for what was not used.
import path from 'node:path';
import { z } from 'zod';
import { InputError } from '../core/errors.js';
import { isFolder } from '../host/files.js';
import { section, validate } from '../formats/text/settings.js';
import { findCopies } from './checks/copies.js';
import type { DatasetRef } from '../store/dataset-ref.js';
import { indexList } from './trials/list-index.js';
import { type Manifest, noClips, SPLITS, validateManifest } from './manifest.js';
import { adoptLists } from './trials/own-lists.js';
import { patternReader } from './readers/pattern.js';
import type { Found, Purpose, Skipped } from './readers/reader.js';
import { recognise } from './readers/recognise.js';
import { READERS } from './readers/table.js';
import { gatherUnused, unexplained, warnOfUnused } from './checks/unused.js';

/** The options that every layout takes. */
const COMMON = {
  /** The test split's list, or `none`. */
  trials: z.string().optional(),
  copies: z.enum(['drop', 'keep']).optional(),
};

interface Reading {
  layout: string;
  /** The location, or the folder inside it that the layout starts at. */
  place: string;
  found: Found;
  common: z.output<z.ZodObject<typeof COMMON>>;
}

export function readLayout(ref: DatasetRef, purpose: Purpose): Reading {
  const { location, layout, layoutOptions = {}, pathPattern } = ref;
  if (layout && pathPattern) throw new InputError('give --layout or --path-pattern, not both');
  const named = pathPattern ? patternReader(pathPattern) : layout ? READERS.get(layout) : undefined;
  const { reader, place } = named ? { reader: named, place: location } : recognise(location);
  const own = reader.options ?? {};
  const options = validate(
    section({ ...COMMON, ...own }),
    layoutOptions,
    `the layout ${reader.name}`,
  );
  const common = Object.fromEntries(Object.entries(options).filter(([key]) => !(key in own)));
  const found = reader.read(place, { ...options, ...purpose });
  return { layout: reader.name, place, found, common };
}

const COPY =
  'repeats a clip in another format or from another microphone; --layout-options copies=keep counts both';

/** A copy stays if the split's own list names it. */
function* dropCopies(manifest: Manifest, { copyKey }: Found): Generator<Skipped> {
  for (const split of SPLITS) {
    const [clips, fakes] = [manifest.clips[split], manifest.fakes[split]];
    const copies = new Set([clips, fakes].flatMap((kind) => findCopies(kind, copyKey)));
    const list = manifest.trialFiles[split];
    if (copies.size === 0) continue;
    if (list) {
      const { names, genuine, faked } = indexList(list, clips, fakes);
      for (const name of names.all)
        for (const matches of [genuine(name), faked(name)])
          if (matches.every((clip) => copies.has(clip))) copies.delete(matches[0]);
    }
    manifest.clips[split] = clips.filter((clip) => !copies.has(clip));
    manifest.fakes[split] = fakes.filter((clip) => !copies.has(clip));
    for (const clip of copies) yield { path: clip.path, cause: COPY };
  }
}

export function readCorpus(ref: DatasetRef, purpose: Purpose): Manifest & Pick<Found, 'isUnsplit'> {
  const { name, location } = ref;
  const { layout, place, found, common } = readLayout(ref, purpose);
  const folder = isFolder(location) ? location : path.dirname(location);
  const skipped = found.skipped ?? [];
  if (SPLITS.every((split) => found.clips[split].length === 0))
    warnOfUnused(folder, gatherUnused(skipped));
  const manifest = validateManifest({
    location,
    layout,
    clips: { ...found.clips },
    fakes: { ...(found.fakes ?? noClips()) },
    trialFiles: { ...found.trialFiles },
  });
  const folders = isFolder(place) ? [...new Set([folder, place])] : [folder];
  // A manifest that is named by its file may lie among anything.
  const roots = found.roots ?? (isFolder(location) ? [location] : []);
  const strays: string[] = [];
  const unlisted = gatherUnused(unexplained(roots, found, strays));
  const lists = adoptLists(manifest, found, { name, folders, strays, chosen: common.trials });
  const explained = new Set([...lists.read, ...lists.skipped.map(({ path }) => path)]);
  const unread = strays
    .filter((file) => !explained.has(file))
    .map((file) => ({ path: file, cause: 'is a list that was not read' }));
  const copies = common.copies === 'keep' ? [] : dropCopies(manifest, found);
  const unused = [...gatherUnused(skipped, lists.skipped, unread, copies), ...unlisted];
  warnOfUnused(folder, unused);
  return { ...manifest, unused, isUnsplit: found.isUnsplit };
}
