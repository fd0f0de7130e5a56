// Phones from Praat's TextGrid files, in the long or the short text form.
import { InputError } from '../../core/errors.js';
import { readText } from '../../formats/text.js';

export interface Phone {
  start: number;
  end: number;
  text: string;
}

/** ARPAbet, then IPA. Affricates come first, as theirs begin like stops. */
const CLASSES: [name: string, arpabet: RegExp, ipa: RegExp][] = [
  ['affricate', /^(CH|JH)$/i, /^(tʃ|dʒ|ts|dz|tɕ|dʑ|[ʧʤ])/],
  ['vowel', /^(A[AEHOWXY]|AXR|E[HRY]|I[HXY]|O[WY]|U[HWX])$/i, /^[aeiouæɐɑɒɔəɚɛɜɝɨɪɯʉʊʌʏøœ]/],
  ['fricative', /^(F|V|TH|DH)$/i, /^[fvθðxɣçβɸ]/],
  ['stop', /^[PBTDKG]$/i, /^[pbtdkgɡcɟʈɖʔ]/],
  ['nasal', /^(M|N|NG)$/i, /^[mnŋɲɱɳ]/],
  ['sibilant', /^(S|Z|SH|ZH)$/i, /^[szʃʒʂʐɕʑ]/],
  ['approximant', /^[WRY]$/i, /^[wrjɹɻɾʋ]/],
  ['lateral', /^L$/i, /^[lɫʎɭ]/],
];

export function phoneClass(label: string): string {
  // Without a stress digit, a mark of its place in the word, or a tie.
  const phone = label
    .trim()
    .replace(/\d*(_[BIES])?$|[ˈˌ]/g, '')
    .replaceAll('\u0361', '');
  if (/^(sil|sp|pau|<eps>|)$/i.test(phone)) return 'silence';
  if (/^spn$/i.test(phone)) return 'other';
  const found =
    CLASSES.find(([, arpabet]) => arpabet.test(phone)) ??
    CLASSES.find(([, , ipa]) => ipa.test(phone));
  return found?.[0] ?? 'other';
}

/** Both forms hold the same quoted texts and free-standing numbers. All else is commentary. */
function valuesIn(text: string): (string | number)[] {
  const tokens = text.match(/"[^"]*(?:""[^"]*)*"|!.*|[^\s"=]+/g) ?? [];
  return tokens.flatMap((token): (string | number)[] => {
    if (token.startsWith('"')) return [token.slice(1, -1).replaceAll('""', '"')];
    return /^[-+.\d]/.test(token) ? [Number(token)] : [];
  });
}

/** The interval tier whose name has "phon" in it, or else the only one. */
export function readPhones(file: string): Phone[] {
  const values = valuesIn(readText(file)).reverse();
  const damaged = (): InputError =>
    new InputError(`${file}: damaged, or not a TextGrid in text form`);
  const text = (): string => {
    const value = values.pop();
    if (typeof value !== 'string') throw damaged();
    return value;
  };
  const number = (): number => {
    const value = values.pop();
    if (typeof value !== 'number' || !Number.isFinite(value)) throw damaged();
    return value;
  };
  const span = (): { start: number; end: number } => {
    const [start, end] = [number(), number()];
    if (end < start) throw damaged();
    return { start, end };
  };
  if (!text().startsWith('ooTextFile') || text() !== 'TextGrid') throw damaged();
  span();
  const tiers: { name: string; phones: Phone[] }[] = [];
  for (let left = number(); left > 0; left--) {
    const [hasIntervals, name] = [text() === 'IntervalTier', text(), span()];
    const phones: Phone[] = [];
    for (let count = number(); count > 0; count--)
      phones.push({ ...(hasIntervals ? span() : { start: number(), end: 0 }), text: text() });
    if (hasIntervals) tiers.push({ name, phones });
  }
  const named = tiers.length === 1 ? tiers : tiers.filter(({ name }) => /phon/i.test(name));
  if (named.length === 1) return named[0].phones;
  throw new InputError(
    `${file}: needs exactly one interval tier named like "phones"; it has: ${tiers.map(({ name }) => name).join(', ') || 'none'}`,
  );
}
