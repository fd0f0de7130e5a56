// The tables of fallbacks and of possible duplicates.
import { loadLocale, type PageIndex, type PageVoice } from './data.js';
import { byId, create, scoreText } from './elements.js';
import { playButton } from './player.js';

interface Cell {
  element: HTMLElement;
  /** What it sorts by. Cells without one go last. */
  key?: string | number;
}

const collator = new Intl.Collator('en', { numeric: true });

/** A click on a header sorts text ascending and scores descending; a second click reverses that. */
function fillTable(id: string, titles: string[], cells: Cell[][]): void {
  const rows = cells.map((row) => ({
    keys: row.map(({ key }) => key),
    element: create('tr', '', ...row.map(({ element }) => element)),
  }));
  const body = create('tbody', '', ...rows.map(({ element }) => element));
  const sortBy = (column: number): void => {
    const before = headers[column].getAttribute('aria-sort');
    const isText = rows.some(({ keys }) => typeof keys[column] === 'string');
    const isAscending = before ? before === 'descending' : isText;
    for (const header of headers) header.removeAttribute('aria-sort');
    headers[column].setAttribute('aria-sort', isAscending ? 'ascending' : 'descending');
    rows.sort((first, second) => {
      const [a, b] = [first.keys[column], second.keys[column]];
      if (a === undefined || b === undefined)
        return Number(a === undefined) - Number(b === undefined);
      const order = isText ? collator.compare(String(a), String(b)) : Number(a) - Number(b);
      return isAscending ? order : -order;
    });
    body.replaceChildren(...rows.map(({ element }) => element));
  };
  const headers = titles.map((title, column) => {
    const header = create('th', '', create('button', '', title));
    header.onclick = () => sortBy(column);
    return header;
  });
  byId(id).replaceChildren(create('thead', '', create('tr', '', ...headers)), body);
  byId(id).hidden = rows.length === 0;
}

function voiceCell(voice: PageVoice, details: (string | undefined)[], ...after: Node[]): Cell {
  const { displayName, preview } = voice;
  const shownDetails = [...new Set(details)].filter((detail) => detail && detail !== displayName);
  const label = create(
    'div',
    '',
    create('bdi', '', displayName),
    create('small', '', shownDetails.join(' · ')),
  );
  const content = create('div', 'voice', preview ? playButton(voice) : '', label, ...after);
  return { element: create('td', '', content), key: displayName };
}

function fallbackCell(voices: PageVoice[], voice: PageVoice, rank: number): Cell {
  const fallback = voice.fallbacks.at(rank);
  if (!fallback) {
    const why = voices.length > 1 ? `No other ${voice.gender} voice` : 'No other voice';
    return { element: create('td', 'aside', rank === 0 ? why : '–') };
  }
  const { index, score, tier } = fallback;
  const other = voices[index];
  const flag = voice.gender && other.gender ? '' : ' ?';
  const figure = create('div', 'score', scoreText(score), create('small', '', tier + flag));
  const isAmbiguous = voices.some(
    (each) => each !== other && each.displayName === other.displayName,
  );
  const { element } = voiceCell(other, isAmbiguous ? [other.name] : [], figure);
  element.className = tier;
  element.title = other.name + (flag && ', perhaps of another gender');
  return { element, key: score };
}

export function showFallbacks(voices: PageVoice[]): void {
  const rows = voices.map((voice) => {
    const { name, localName, readsEnglish, gender, soundsLike } = voice;
    const doubt = soundsLike ? create('small', 'doubt', `nearest voices are ${soundsLike}`) : '';
    return [
      voiceCell(voice, [name, localName, readsEnglish ? 'reads English' : undefined]),
      { element: create('td', 'gender', gender ?? 'unknown ?', doubt), key: gender ?? 'unknown' },
      ...[0, 1, 2].map((rank) => fallbackCell(voices, voice, rank)),
    ];
  });
  fillTable('fallbacks', ['Voice', 'Gender', 'First choice', 'Second', 'Third'], rows);
  byId('unknown').hidden = voices.every(({ gender }) => gender);
}

/** Shows the pairs that have a voice in the locale at `localeIndex`. */
export function showDuplicates(
  { duplicates, duplicateLimit, locales }: PageIndex,
  localeIndex: number,
): void {
  const rows = duplicates
    .filter(({ voices }) => voices.some(({ locale }) => locale === localeIndex))
    .map(({ voices, score }) => [
      ...(voices[0].locale === localeIndex ? voices : voices.toReversed()).map(
        ({ locale, index }) => {
          const voice = loadLocale(locale).voices[index];
          return voiceCell(voice, [voice.name, locales[locale].name, voice.gender]);
        },
      ),
      { element: create('td', '', scoreText(score)), key: score },
    ]);
  fillTable('duplicates', ['Voice', 'Sounds like', 'Score'], rows);
  const from = `${scoreText(duplicateLimit)} or more`;
  byId('duplicates-note').textContent =
    rows.length > 0
      ? `Nearest neighbours, of any locale and gender, that score ${from}. Each pair may be one speaker under two names.`
      : `No voice here scores ${from} with another, of any locale or gender.`;
}
