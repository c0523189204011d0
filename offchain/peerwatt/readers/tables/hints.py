"""What the words of a header or a register's label say, in the languages of Europe and East Asia.

Patterns see lower-case words without accents.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from peerwatt.readers.tables.spelling import key, split_unit, words

WH_PER_UNIT = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6, "W": 1.0, "kW": 1e3, "MW": 1e6}
"""For a unit of power, the Wh in an hour."""
TIDY_COLUMNS = {"load": "load_kwh", "pv": "pv_kwh", "import": "import_kwh", "export": "export_kwh"}


def _any(*patterns: str) -> re.Pattern[str]:
    """Match any of the space-separated patterns as whole words. `*` is more letters, and `_` a space."""
    choices = (
        "|".join(unicodedata.normalize("NFKD", " ".join(patterns)).split())
        .replace("*", r"\w*")
        .replace("_", " ?")
    )
    return re.compile(rf"(?<!\S)(?:{choices})(?!\S)")


# The first quantity that matches wins. `consumption` is load beside PV, and import otherwise.
_QUANTITIES = {
    "net": _any(
        "^net(?:to)?(?=_k?wh?$|$) net_(?:consumption|usage|load|energy|power) import_export saldo bilans zbilansowan*",
        "^p?grid(?:_power|_energy|_ie)?(?=_k?wh?$|$)",
    ),
    "export": _any(
        "export(?:s|ed)? feed_in fed_in to_(?:the_)?grid sold return(?:ed)? ret received surplus* inje[ck]*",
        "*売電* *上网电* *馈网* oddaj* predan* livrat* отдача экспорт* експорт* sald utmatning",
        "ehex הזרמה ^feed(?=_k?wh?$) sell wprowadzon* ^(?:kwh_)?rec(?=_kwh$|$)",
        "*einspeis* eingespeist* (?:ruck|rueck)?lieferung uberschuss* teruglever* teruggeleverd invoeding",
        "odda(?:n*|nie) eksport* innmat* inmat* dodavka myynti verkkoon syott* excedent* injecao grid_ms_tot_wh_out",
        "^(?:energy_|kwh_)?out(?=_k?wh$|$) ^reverse$ (?:reverse|negative)(?=_(?:active_)?energy) visszataplal*",
        r"outflow vorku immess* immission* ceduta vertida ^as(?=_kwh$) a_minus 2\s(?:[5789]|29)\s\d",
    ),
    "import": _any(
        "import(?:s|ed)? from_(?:the_)?grid grid_(?:consumption|consumed|usage|used?|suppl*) purchas* bought delivered",
        "*買電* *购电* *网购* prejet* preuzet* импорт* імпорт* kopt",
        "ehcr buy to_user ^(?:kwh_)?del(?=_kwh$|$)",
        "offtake *bezugs? bezogen* *afname levering geleverd soutir* prelev* prelie*",
        "^in$ inflow vorgust ^forward$ (?:forward|positive)(?=_(?:active_)?energy) vetelez*",
        "odber pobor pobran* uttak uttag osto verkosta grid_ms_tot_wh_in",
        r"grid_to_(?:consumers?|home|house|load) ^ae(?=_kwh$) a_plus 1\s(?:[5789]|29)\s\d",
    ),
    "pv": _any(
        "p?pv ppv\\d solar photovolta* fotovolta* generat(?:ion|ed) (?:pv|solar|strom)?produ[cktz]* prodott* yield gg",
        "*erzeug* (?:pv|*[a-uw-z])?ertrag opwek* opgewekt opbrengst zonnepanelen ^zon(?=_k?wh?$|$) ^gen(?=_kw$)",
        r"pv\d tuotanto tootmine generacion geracao vyroba termeles metering_tot_wh_out",
        "*発電* *发电* *發電* *발전* uretim proizvod* gamyba pagamint* razosana генерац* выработка παραγωγη",
        "pac(?:[123]|_tot(?:al)?)?",
    ),
    "consumption": _any(
        "p?loads? consum(?:ption|ed?|[io]|at[ao]) *usage used? demand gc cl general_supply mains controlled_load*",
        r"main(?=_\d) *消費* *使用量* *使用電力* *用电* *用電* *사용량* tuketim poraba potrosnja suvartoj* paterins",
        "צריכה потреблени* споживання консумация καταναλωση",
        "^(?:home|house)(?=_k?wh?$) *verbrauch* last(?:gang|profil)? *verbruik consomm*",
        "*forbru[kg]* *forbrukning *kulutus tarbimine zuzycie spotreba fogyasztas ^el(?=_kwh$)",
    ),
}
_GRID_FLOW = _any("grid_to_(?:battery|consumers?|home|house|load) (?:pv|solar|battery)_to_grid")
"""The parts of import and export in a home with a battery."""
_INVERTER = _any(r"inverters? inv\d+ wechselrichter omvormer onduleur symo gen24")
# A title or a file's name is trusted only with words that have no everyday second sense, as "export" has.
_IN_TITLES = {
    "export": _any(
        "feed_in energy_(?:received|returned|exported) (?:received|returned|exported)_energy ^received$ ^export$",
        "*einspeisung injecti(?:e|on) teruglevering immessa",
    ),
    "pv": _any("generation producti(?:e|on) produktion produzione *erzeugung opwek*"),
    "consumption": _any(
        "consumption usage *verbrauch *bezug *verbruik afname consommation consum[io] prelevata"
    ),
}
_COMMODITIES = (
    "(?:erd|aard|natur)?ga[sz](?:verbr*|usage|consum*|meter*|zae?hler*|bezug|menge|stand|volum*)? *kaasu plyn",
    r"(?<!hot\s)water(?:verbruik|meter*|usage)?(?!_heat) (?:kalt|trink)?wasser(?:verbr*|zae?hler*|menge)?",
    "eau acqua agua vann vand vatten vesi woda voda (?:fern|nah)?wae?rme(?:verbr*|menge*|zae?hler*)?(?!_pump)",
    "(?:stads)?warmte(?:verbruik)?(?!_pomp) district_heat* ^heat$ fj[ae]rr?n?varme kaukolampo",
    "metano gazu plynu foldgaz* dogalgaz wody vody tepl[oa] ciepl[oa] tavho*",
    "(?:kauko)?lammonkulutus vedenkulutus kaasun*",
    "heizwae?rme* fj[ae]rr?n?(?:kyla|varmefor*) ^heat(?=_(?:consumption|usage|energy))",
)
OTHER_COMMODITY = _any(*_COMMODITIES)
ELECTRICITY = _any(
    "ele[ckt]*tri* elec electr* *strom* *stroom* el elektr* sahko* luce luz eletric* aram villamos* power"
)
_ABOUT_A_COMMODITY = _any(
    "natural type commodity medium sparte product energy data history report fuel service"
)
_MULTIPLIERS = (
    "multipli(?:er|[ck]ator|cador|cateur) mult wandler(?:faktor|konstante) ct_ratio mnozna meter_constant "
    "^(?:(?:meter|scal(?:e|ing)|ct|multiplying|multiplication)_)?fa[ck]tor$"
)
_IGNORED = _any(
    *_COMMODITIES,
    _MULTIPLIERS,
    "gj mj ccf mcf gal(?:lons?)? lit(?:er|re)s? smc biern* jalov*",
    r"^[4-9]\s\d\s\d\d?\s\d\s\d",  # The OBIS codes of other commodities.
    # Not active electrical energy.
    "ignore ^er$ k?varh? k?vah? rea[ctk]*ti[ev]* reattiva blind* inducti* capaciti* apparent*",
    r"[3-8]\s(?:8|29)\s\d m3 therms? volts? voltage spannung spanning tensione?",
    r"[iuv][ad]c\d* pdc* dc_power efficiency (?:operating|feed_in)_time",
    "intensity *irradia* radiation fund revenue monetary tax per_[km]wh",
    "current(?!_(?:power|load|usage|consum)) amps? frequen* hz temp temperat* co2 factor",
    r"costs? costo kosten couts? price preis prijs prix prezzo betrag montant eur usd gbp chf € \$ £ %",
    # Shares, and flows within the home.
    "self_consum* consumed_directly direct direkt* eigen(?:verbrauch|deckung)* zelfverbruik auto_?cons*",
    "residual (?:bezug|import)_community autark*",
    "rest(?:netz|uber)* *anteil gemeinschaft* batter* powerwall akku* soc (?:dis)?charged stored",
    "(?:pv|solar)_to_(?:consumers?|home|house|load) vehicle wallbox sub_meter* *grenze",
    "(?:solar|pv)_(?:consumed|used) (?:similar|efficient)_homes limit(?:ing|ation)? *begrenzung",
    # Figures that are not readings.
    "forecast prognose calculated specific spezifisch* theoretical neighbo* (?:previous|last)_year vorjahr*",
    r"maxim* minim* max(?=_\w) ^min(?=_\w) capacity kwp peak_demand(?!_k?wh) sjv",
    "post_?code zip plz quality qualit* status flag ersatzwert duration length dauer duree pas",
    "kvalitet laatu abs_wh_(?:in|out) vraisemblance etat",
    "year month weekday latitude longitude unnamed row ^table$ *充電* *放電* *蓄電* *充电* *放电*",
)
_FOREIGN_UNITS = {"v", "a", "c", "f", "k", "s", "min", "h", "l", "wm2", "kg"}
_PER_KWH = re.compile(r"[^\s\d+-]{1,4} ?/ ?[kM]Wh")
_UNIT = _any("[km]_?wh? kwh[s2-9] wh w$ (?:kilo|mega|k)?watts?(?:_?(?:hours?|stunden?|uur|heures?|ora))?")
_POWER = _any(
    "power wattage *leistung *vermogen puissance potenza vykon moc snaga effekt teho potencia pac[123]?"
)
_COUNTER = _any(
    "counter cumul* kumul* accumulated lifetime *zae?hlerstand *meterstand tellerstand odometer",
    "(?:meter|register)_read(?:ing)?s? lettura",
)
_MAYBE_COUNTER = _any(
    r"state sum total* totaal gesamt* totalt yhteensa stand index readings? today daily [12]_8_\d"
)
_INTERVAL = _any("interval delta differen* diff")
_TARIFF = _any(
    r"(?:tariff?[ae]?|tarief|rate|phase|fase|register)_(?:\d|[abc]) [tlf]\d [12]\s8\s[1-9]",
    r"(?<=wh\s)[abc]$ ^[abc](?=_total) (?:super_off|off|on|mid)_?peak peak shoulder day night",
    r"(?:low|normal|high)_(?:tariff|tier) tier_\d ht nt tag nacht (?:hoch|nieder)tarif dag dal piek normaal laag hoog",
    "natt (?:paiva|yo)(?:sahko)?",
    "(?:einheits|einfach|ein|enkel)tari[ef]+ single_(?:rate|tariff) anytime (?:already|not_yet)_billed",
    "hp hc jour nuit heures_(?:pleines|creuses) gc cl controlled* general(?:usage)?",
    r"p?pv\d pac[123] mains?_[abc123] (?:inverter|inv|wechselrichter|omvormer|onduleur|symo|gen24)(?:_\d)+",
)
EITHER_WAY = _any("lieferung received")
"""Export in most files, but import in those that speak from the other side."""
GIVEN_BACK = _any("return(?:ed)? (?:ruck|rueck)lieferung")
MULTIPLIER = _any(_MULTIPLIERS)
MAINS = _any(r"mains main_\d")
WHOLE = _any("aggregated? overall whole_(?:home|house)")
SINCE_MIDNIGHT = _any("today daily heute")
OWN_CIRCUIT = _any("gc cl controlled* general(?:usage)?")
"""Parts that no other column includes."""
TOTAL = _any("totals? sum summe gesamt totaal totale")
SUMMARY = _any(
    "(?:(?:grand|sub|day|daily|monthly)_)?(?:totals?|sum) *summe gesamt* totaal totale totaux somm[ae] summa totalt",
    "i_alt yhteensa suma razem min(?:imum)? max(?:imum)? average avg mean mittelwert durchschnitt gemiddeld* moyenne",
)
"""How the label of a row begins that sums up others."""
_VALUE = _any(
    "kiekis kogus mnozstvi kolicina",
    "volum m(?:æ|ae|a)ngde? maara wartosc hodnota ertek verdi varde valor",
    "values? wert* *messwert* menge waarde volume valeur valore amount quantity energ* mean average avg",
)
REVERSED = _any("reversed")
_FILLER = _any(
    "reversed real hours hourly metering",
    "in of the per de du di della des van im ins vom grid netz net reseau rete gross global analog",
    "electric* strom* stroom elektri* act active attiva wirk* czynna cinn[ay]",
    r"hh half hour \d+_min(?:utes?)? sensor read system meter",
)

TIME = _any(
    "*time* *date* day start* end *zeit* *datum* tag dag *tijd* horodat* heure jour data ora giorno",
    "*日時* *年月日* *時刻* *时间* *日期* 날짜 시간 일시 дата время tarih saat laikas kuupaev vrijeme",
    "ts utc epoch unix mtu dato *tidspunkt tid *aika ajankohta fecha czas",
)
START = _any("start* begin* from von ab van vanaf debut inizio dal? fra fran od alku* desde pocatek zacatek")
END = _any(
    "end(?:e|ed|ing|datum|zeit*|time*|date*)? (?:intervall|perioden|zeitraum|mess)ende",
    "(?:period|interval)[el]?(?:end*|slut*|einde?) zakonczeni* koncow* ukonceni vege bitis fim",
    "to until till bis tot eind* fin fine al? til do slut* loppu* paatty* hasta konec koniec",
    r"(?<=date\s)he$",
)
ENDS_IN_TITLE = _any(
    "end_of_(?:the_|each_)?(?:interval|period|(?:half_|quarter_)?hour) (?:interval|period|hour)_ending",
    "ende_de[rs]_(?:*intervall*|*periode|viertelstunde) intervallende fin_de_(?:l_|la_|chaque_)?(?:intervalle|periode)",
    "fine_del(?:l|la)?_(?:intervallo|periodo) fin(?:al)?_del_(?:intervalo|periodo)",
    "einde?_van_(?:het|de)_(?:interval|periode)",
)
USUALLY_END = _any("messzeitpunkt horodat* ablese* read(?:ing)?_(?:date_)?time")
BOOKKEEPING = _any("created updated modified received inserted published revision fetched ingested exported")
"""Times at which a row was written, and not of its reading."""
IN_UTC = _any("utc gmt epoch unix")
ZONE = _any("time_zone zeitzone tijdzone fuseau tz offset")
PERIOD = _any(
    "time zeit tijd *時刻* godzina hodina saat tunti timme valanda час 시간 *時間* hr hour stunde uur heure h?ora",
    "(?:settlement_)?period[eo]? interval slot position ^h[er]$",
)
DATE_PARTS = ("year jahr jaar annee anno", "month monat maand mois mese", "day tag dag jour giorno")
UNIT_COLUMN = _any(
    "units? uom *einheit eenheid unite unita *enhe[dt] yksikko* *egyseg jednostka jednotka unidade?"
)
REGISTER_COLUMN = _any(
    "register* channel kanal kanaal canal obis* direction *richtung richting sens suffix category",
    "entity(?:_id)? statistic_id sensor measurement flow malenav?[nm]n? rodzaj variable parameter metric",
)
DIRECTION_COLUMN = _any("direction *richtung richting sens flow kierunek")
DIRECTION_LETTERS = [set(pair) for pair in ("ie", "ce", "be", "cf", "bs")]
"""Letters for the two ways that energy flows, of which one looks like a quality."""
NOTHING_USED = _any(
    "geen_verbruik no_(?:consumption|usage) kein_verbrauch pas_de_consommation nessun_consumo"
)
ESTIMATED = _any(
    "estim* geschat* stimat* interpol* beregn* berakn* arvio* szac* vorlaufig* provis* temporary",
    "prelimin* schae?tz* geschaetzt odhad* becsult",
)
SUBSTITUTED = _any("substitut* ersatzwert*")
QUALITY_COLUMN = _any("qualit* kvalitet kwaliteit laatu status flag mm")
_ID = _any("version revision id ids no nr number *nummer numero code serial tunnus ean index")

# Whole names, best first; `id`, `number` or `name` may stand before or after.
_MEMBER_NAMES = (
    "member mitglied lid membre membro household haushalt huishouden menage foyer home house building",
    "customer kunde kunden klant client cliente consumer prosumer participant teilnehmer user account site",
    "ean nmi mpan mprn prm pdl pod cups icp esi lcl dataid malo zae?hlpunkt messpunkt meteringpoint malepunkt",
)
_METER_NAMES = (
    "meter zahler zaehler compteur contatore contador brojilo licznik serial meterserial device inverter"
)
_AFFIX = "(?:u?id|no|nr|number|nummer|numero|name|code|codice|identifiant|bezeichnung){0,2}"
_NAMED = re.compile(f"{_AFFIX}(?:({')|('.join((*_MEMBER_NAMES, _METER_NAMES))})){_AFFIX}".replace(" ", "|"))


@dataclass(frozen=True)
class Meaning:
    """What a label says about the numbers under or beside it.

    Attributes:
        quantity: `load`, `pv`, `import`, `export`, `net`, `consumption`, or empty.
        counter: Whether it names a running counter; None if only the numbers can tell.
        may_count: Whether it has a word that counters often have.
        tariff: The tariff period, phase or circuit, which is one part of a whole.
        rest: The words that mean nothing here, as typed. They may be a member's name.
    """

    quantity: str
    unit: str
    ignored: bool
    counter: bool | None
    may_count: bool
    is_power: bool
    is_value: bool
    tariff: str
    rest: str


@lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning:
    text = spoken(label)
    bracketed = split_unit(label)[1]
    unit = unit_in(bracketed) or unit_in(label)
    tidy = next((quantity for quantity, name in TIDY_COLUMNS.items() if key(name) == key(label)), "")
    quantity = tidy or next((name for name, pattern in _QUANTITIES.items() if pattern.search(text)), "")
    tariff = (flow := _GRID_FLOW.match(text)) or _TARIFF.search(text)
    if flow:
        quantity = "import" if text.startswith("grid") else "export"
    return Meaning(
        quantity=quantity or ("pv" if _INVERTER.search(text) else ""),
        unit=unit,
        ignored=bool(_IGNORED.search(text[flow.end() :] if flow else text))
        or (not unit and key(bracketed) in _FOREIGN_UNITS)
        or (not quantity and not tariff and bool(_PER_KWH.fullmatch(bracketed))),
        counter=True if _COUNTER.search(text) else False if _INTERVAL.search(text) else None,
        may_count=bool(_MAYBE_COUNTER.search(text)),
        is_power=bool(_POWER.search(text)),
        is_value=bool(unit or _VALUE.search(text) or _COUNTER.search(text) or _MAYBE_COUNTER.search(text)),
        tariff=tariff[0] if tariff else "",
        rest="" if flow else _rest(split_unit(label)[0]),
    )


@lru_cache(maxsize=4096)
def spoken(label: str) -> str:
    """Return the label's words, with `gridImportKWh` taken apart and the sign of `A+` spelt out."""
    return words(_apart(label))


def is_tidy(header: str) -> bool:
    return key(header) in map(key, TIDY_COLUMNS.values())


def suffix_spelt_out(register: str) -> str:
    """Return the meaning of an Australian channel's code, such as `B1`; any other label as it is."""
    match = re.fullmatch(r"([EBQK])(\d)([ _][(\[]?[kK]?[WwVv]\w*[)\]]?)?", register)
    if not match:
        return register
    return {"E": "import", "B": "export"}.get(match[1], "reactive") + f" register {match[2]}{match[3] or ''}"


def without_unit(header: str) -> str:
    return (
        re.sub(r"[ _]*(?:[(\[][kM]?Wh?[)\]]|(?<![^ _])[kM]?Wh?)$", "", header, flags=re.IGNORECASE) or header
    )


def unit_in(text: str) -> str:
    match = _UNIT.search(spoken(text))
    if not match:
        return ""
    name = match[0].replace(" ", "")
    if re.search(r"(?i)wh? ?/ ?h\b", text):  # kWh/h is power, and kW/h may be meant as either.
        if not re.search(r"(?i)wh ?/", text):
            return ""
        name = name[:-1]
    prefix = {"k": "k", "m": "M"}.get(name[0], "")
    return prefix + ("Wh" if re.search("wh|hour|stunde|uur|heure|ora", name) else "W")


def quantities_in_title(text: str) -> set[str]:
    return {name for name, pattern in _IN_TITLES.items() if pattern.search(spoken(text))}


def other_commodity(text: str) -> bool:
    """Tell a cell that says gas, water or heat and little else, unlike `12 Water Street` and `Gas and Electric`."""
    if not OTHER_COMMODITY.search(said := spoken(text)) or ELECTRICITY.search(said):
        return False
    return not _rest(_ABOUT_A_COMMODITY.sub("", _IGNORED.sub("", said)))


def other_commodity_in_titles(titles: list[str]) -> str:
    if any(ELECTRICITY.search(spoken(text)) for text in titles):
        return ""
    return next(filter(other_commodity, titles), "")


def names_an_id(header: str) -> bool:
    said = meaning(header)
    return bool(_ID.search(spoken(header))) and not (said.is_value or said.quantity or said.is_power)


def member_rank(header: str) -> int | None:
    """Return how surely a column of this name holds members, from 0 for the surest; None if it does not."""
    rank = _naming(header)
    if rank in range(len(_MEMBER_NAMES)):
        return rank
    return len(_MEMBER_NAMES) if key(header) in ("id", "name") else None


def names_meters(header: str) -> bool:
    return _naming(header) == len(_MEMBER_NAMES)


def _naming(header: str) -> int | None:
    """Return which of the lists of members' names has the header, or after them that of meters."""
    match = _NAMED.fullmatch(key(header))
    return match.lastindex - 1 if match and match.lastindex else None


def _apart(label: str) -> str:
    if not label.isascii():
        label = re.sub('ב?קוט"?ש', "kWh", re.sub(r"(?i)\b([км]?)вт\W?(ч|год)?\b", _latin_unit, label))
    label = re.sub(r"(?i)kwh ?/ ?kvarh?", "kWh", label)
    label = re.sub(r"(?i)(?<=[a-z]{2})(?=[km]wh\b)", " ", label)
    label = re.sub(r"\b[pe](?=To[A-Z])", "", label)
    label = re.sub(r"(?i)(energ(?:y|ie)|power|leistung)(?: ?(\+)|(-))(?= ?[(\[]|$)", r"\1 A\2\3 ", label)
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", label)
    label = re.sub(r"(?<!\S)(?:[QR][ic]?[-+]|[-+][QR][ic]?)(?!\w)", "reactive", label)
    label = re.sub(r"\bP([-+])(?!\w)", r"A\1 power", label)
    return re.sub(r"\bA-(?!\w)|(?<!\S)-A\b", "a minus", re.sub(r"\bA\+|\+A\b", "a plus", label))


def _latin_unit(cyrillic: re.Match[str]) -> str:
    return {"к": "k", "м": "M", "": ""}[cyrillic[1].lower()] + ("Wh" if cyrillic[2] else "W")


def _rest(label: str) -> str:
    tokens = list(re.finditer(r"[^\W_]+", label := _apart(label)))
    text = " ".join(words(token[0]).replace(" ", "") or "?" for token in tokens)
    patterns = (
        *_QUANTITIES.values(),
        _UNIT,
        _POWER,
        _COUNTER,
        _MAYBE_COUNTER,
        _INTERVAL,
        _TARIFF,
        _VALUE,
        _FILLER,
    )
    known: set[int] = set()
    for match in (match for pattern in patterns for match in pattern.finditer(text)):
        known.update(range(text.count(" ", 0, match.start()), text.count(" ", 0, match.end()) + 1))
    left = [token for index, token in enumerate(tokens) if index not in known]
    return label[left[0].start() : left[-1].end()] if left else ""
