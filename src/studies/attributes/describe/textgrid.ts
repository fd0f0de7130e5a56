// Phones from Praat's TextGrid files, in the long or the short text form.
import { InputError } from '../../../core/errors.js';
import { lineError, readText } from '../../../formats/text/text.js';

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

/** The interval tier whose name has "phon" in it, or else the only one. */
export function readPhones(file: string): Phone[] {
  const content = readText(file);
  // Both forms hold the same quoted texts and free-standing numbers. All else is commentary.
  const tokens = [...content.matchAll(/"[^"]*(?:""[^"]*)*"|!.*|[^\s"=]+/g)].filter(([token]) =>
    /^["+.\d-]/.test(token),
  );
  let position = -1;
  const syntaxError = (cause: string): InputError => {
    if (!tokens[position])
      return new InputError(`${file}: cut short, or not a TextGrid in text form`);
    return lineError(file, content.slice(0, tokens[position].index).split('\n').length, cause);
  };
  const next = (): string => tokens[++position]?.[0] ?? '';
  const text = (): string => {
    const token = next();
    if (!token.startsWith('"')) throw syntaxError(`expected a text in quotes, not ${token}`);
    return token.slice(1, -1).replaceAll('""', '"');
  };
  const number = (): number => {
    const token = next();
    if (token && Number.isFinite(Number(token))) return Number(token);
    throw syntaxError(`expected a number with a decimal point, not ${token.slice(0, 40)}`);
  };
  const span = (): { start: number; end: number } => {
    const [start, end] = [number(), number()];
    if (end < start) throw syntaxError(`the end, ${end}, lies before the start, ${start}`);
    return { start, end };
  };
  if (!next().startsWith('"ooTextFile') || next() !== '"TextGrid"')
    throw new InputError(`${file}: not a TextGrid in text form`);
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
