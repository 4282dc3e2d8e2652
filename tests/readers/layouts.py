"""Writers of each market's files, from known prices. They share no code with the reader."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

MINUTE = pd.Timedelta(minutes=1)


@dataclass(frozen=True)
class Layout:
    zone: str
    minutes: int
    header: str
    rows: Callable  # Of an interval's start, end and price.
    options: dict = field(default_factory=dict)
    footer: str = ""

    def prices(self, first_day, days=2):
        """Different in every interval, some negative and some above a thousand."""
        bounds = [pd.Timestamp(first_day) + pd.Timedelta(days=n) for n in (0, days)]
        index = pd.date_range(
            *(bound.tz_localize(self.zone) for bound in bounds),
            freq=self.minutes * MINUTE,
            inclusive="left",
        )
        cents = np.random.default_rng(0).choice(np.arange(-9000, 130000), len(index), False)
        return pd.Series(cents / 100, index)

    def text(self, prices):
        rows = (self.rows(t, t + self.minutes * MINUTE, p) for t, p in prices.items())
        return "\n".join([self.header, *rows]) + "\n" + self.footer


def flag(time, yes="Y", no="N"):
    return yes if time.fold else no


def twelve_hour(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"


def english(time):
    return f"{time:%b} {time.day}, {time.year} {time.hour % 12 or 12}:{time:%M %p}"


def german(price):
    return f"{price:,.2f}".translate(str.maketrans(",.", ".,"))


def utc(time):
    return time.tz_convert("UTC")


def period(time, minutes):
    return (time - time.normalize()) // (minutes * MINUTE) + 1


def labelled(time):
    """The newer ENTSO-E portal names the zone only around a change of the clocks."""
    near = (time - 61 * MINUTE).utcoffset() != (time + 61 * MINUTE).utcoffset()
    return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * near


def nyiso(time, price, spelling):
    return "\n".join(
        f'"{time:{spelling}}","{name}",{number},{value},1.10,-0.50'
        for name, number, value in (("CAPITL", 61757, 9.5), ("N.Y.C.", 61761, price))
    )


def caiso(start, end, price):
    return "\n".join(
        f"{utc(start):%Y-%m-%dT%H:%M:%S}-00:00,{utc(end):%Y-%m-%dT%H:%M:%S}-00:00,{start:%Y-%m-%d},"
        f"{start.hour + 1},TH_NP15_GEN-APND,RTM,{part},{value}"
        for part, value in (("MCC", 0.4), ("LMP", price), ("MCE", 31))
    )


def pjm(start, _, price):
    times = f"{twelve_hour(utc(start))},{twelve_hour(start)},1,PJM-RTO,ZONE"
    superseded = f"\n{times},30,77.7,0.1,False,1" * (start.hour == 7)
    return f"{times},30,{price},0.1,True,2{superseded}"


NEW_YORK, TEXAS, BERLIN = "America/New_York", "America/Chicago", "Europe/Berlin"
NYISO = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)",'
NYISO += '"Marginal Cost Congestion ($/MWHr)"'
CAISO = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,MARKET_RUN_ID,LMP_TYPE,"
PJM = "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,"
PJM += "system_energy_price_rt,total_lmp_rt,congestion_price_rt,row_is_current,version_nbr"

LAYOUTS = {
    "plain": Layout(NEW_YORK, 60, "timestamp,price", lambda s, e, p: f"{s.isoformat()},{p}"),
    "plain-local": Layout(
        BERLIN,
        60,
        "time,load (MW),price",
        lambda s, e, p: f"{s:%Y-%m-%d %H:%M},500,{p}",
        {"timezone": BERLIN},
    ),
    "plain-ending": Layout(
        BERLIN,
        30,
        "interval_end,price_eur_per_kwh",
        lambda s, e, p: f"{e:%d-%b-%Y %H:%M},{p / 1000:.5f}",
        {"timezone": BERLIN},
    ),
    "plain-hours-to-25": Layout(
        "Europe/Madrid",
        60,
        "Fecha;Hora;Precio",
        lambda s, e, p: f"{s:%Y%m%d};{period(s, 60)};{german(p)}",
        {"timezone": "Europe/Madrid"},
    ),
    "plain-wide": Layout(
        TEXAS,
        60,
        "UTC time,Local time,HB_NORTH,HB_WEST",
        lambda s, e, p: f"{utc(s):%Y-%m-%d %H:%M},{s:%Y-%m-%d %H:%M},20,{p}",
        {"location": "hb west"},
    ),
    "plain-unix": Layout(
        "UTC", 60, "timestamp,ct/kWh", lambda s, e, p: f"{s.timestamp() * 1000:.0f},{p / 10:.3f}"
    ),
    "nyiso-real-time": Layout(
        NEW_YORK, 5, NYISO, lambda s, e, p: nyiso(e, p, "%m/%d/%Y %H:%M:%S"), {"location": "nyc"}
    ),
    "nyiso-day-ahead": Layout(
        NEW_YORK, 60, NYISO, lambda s, e, p: nyiso(s, p, "%m/%d/%Y %H:%M"), {"location": 61761}
    ),
    "nyiso-oasis": Layout(
        NEW_YORK,
        5,
        "RTD End Time Stamp,Zone Name,Zone PTID,RTD Zonal LBMP,RTD Zonal Losses,"
        "RTD Zonal Congestion,RTD Zonal Price Version",
        lambda s, e, p: f"{e:%Y/%m/%d %H:%M:%S},N.Y.C.,61761,{p},1.2,0,1",
    ),
    "ercot-real-time": Layout(
        TEXAS,
        15,
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag",
        lambda s, e, p: "\n".join(
            f"{s:%m/%d/%Y},{s.hour + 1},{s.minute // 15 + 1},LZ_WEST,{kind},{value},{flag(s)}"
            for kind, value in (("LZEW", 5.5), ("LZ", p))
        ),
        {"location": "LZ_WEST"},
    ),
    "ercot-day-ahead": Layout(
        TEXAS,
        60,
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
        lambda s, e, p: f"{s:%m/%d/%Y},{s.hour + 1:02}:00,{flag(s)},HB_WEST,{p}",
    ),
    "ercot-sced": Layout(
        TEXAS,
        5,
        "SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP",
        lambda s, e, p: f"{s:%m/%d/%Y %H:%M:%S},{flag(s)},HB_WEST,{p}",
    ),
    "aemo": Layout(
        "Australia/Brisbane",
        30,
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda s, e, p: f"VIC1,{e:%Y/%m/%d %H:%M:%S},4000.5,{p},TRADE",
        {"location": "vic"},
    ),
    "aemo-mms": Layout(
        "Australia/Brisbane",
        5,
        "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2024/12/01,00:00:09\n"
        "I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,RUNNO\n"
        'D,DISPATCH,CASE_SOLUTION,2,"2024/01/01 00:05:00",1\n'
        "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,RAISE6SECRRP,LASTCHANGED",
        lambda s, e, p: "\n".join(
            f'D,DISPATCH,PRICE,5,"{e:%Y/%m/%d %H:%M:%S}",1,SA1,{run},{value},1,"{s:%Y/%m/%d %H:%M}"'
            for run, value in ((0, p), (1, 300))
        ),
        footer='I,DISPATCH,REGIONSUM,9,REGIONID\nD,DISPATCH,REGIONSUM,9,SA1\nC,"END OF REPORT",9\n',
    ),
    "entsoe": Layout(
        BERLIN,
        60,
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"',
        lambda s, e, p: (
            f'"{s:%d.%m.%Y %H:%M} - {s.tz_localize(None) + (e - s):%d.%m.%Y %H:%M}","{p}","EUR"'
        ),
        {"location": "DE/LU"},
    ),
    "entsoe-new-portal": Layout(
        BERLIN,
        15,
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),"
        "Intraday Price (EUR/MWh)",
        lambda s, e, p: "\n".join(
            f"{labelled(s)} - {labelled(e)},BZN|DE-LU,Sequence {n},{value},,"
            for n, value in ((1, p), (2, 44))
        ),
        {"column": "sequence 1"},
    ),
    "smard": Layout(
        BERLIN,
        60,
        "Datum von;Datum bis;∅ Anrainer DE/LU [€/MWh] Originalauflösungen;"
        "Deutschland/Luxemburg [€/MWh] Originalauflösungen;DE/AT/LU [€/MWh] Originalauflösungen",
        lambda s, e, p: f"{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};1,50;{german(p)};-",
        {"location": "DE/LU"},
    ),
    "smard-english": Layout(
        BERLIN,
        15,
        "Start date;End date;Germany/Luxembourg [€/MWh] Calculated resolutions;"
        "Denmark 1 [€/MWh] Calculated resolutions",
        lambda s, e, p: f"{english(s)};{english(e)};3.10;{p:,.2f}",
        {"location": "DK1"},
    ),
    "smard-older": Layout(
        BERLIN,
        60,
        "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh];Österreich [€/MWh]",
        lambda s, e, p: f"{s:%d.%m.%Y;%H:%M};{e:%H:%M};8,00;{german(p)}",
        {"location": "Austria"},
    ),
    "energy-charts": Layout(
        BERLIN,
        60,
        "Date (GMT+1),Wind onshore,Day Ahead Auction (DE-LU)\n"
        ',Power (MW),"Price (EUR/MWh, EUR/tCO2)"',
        lambda s, e, p: f"{s.isoformat(timespec='minutes')},900,{p}",
    ),
    "caiso-day-ahead": Layout("America/Los_Angeles", 60, CAISO + "MW", caiso),
    "caiso-real-time": Layout("America/Los_Angeles", 15, CAISO + "PRC", caiso),
    "pjm": Layout(NEW_YORK, 60, PJM, pjm),
    "pjm-five-minute": Layout(NEW_YORK, 5, PJM, pjm),
    "isone-report": Layout(
        NEW_YORK,
        60,
        '"C","Day-Ahead Energy Market Hourly LMP Report"\n"C","Report for: 01/01/2024"\n'
        '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price",'
        '"Energy Component"\n"H","Date","HE","String","String","Number","Number"',
        lambda s, e, p: "\n".join(
            f'"D","{s:%m/%d/%Y}","{s.hour + 1:02}{flag(s, "X", "")}",{place},{value},30'
            for place, value in (('"4000",".H.INTERNAL_HUB"', p), ('"40001","LD.X"', 12))
        ),
        {"location": "4000"},
        '"T","96 lines"\n',
    ),
    "isone-yearly": Layout(
        NEW_YORK,
        60,
        "Date,Hr_End,DA_Demand,DA_LMP,DA_EC,RT_LMP,RT_EC",
        lambda s, e, p: f"{s:%Y-%m-%d},{s.hour + 1}{flag(s, 'X', '')},9000,25,24,{p},23",
        {"column": "real-time"},
    ),
    "elexon": Layout(
        "Europe/London",
        30,
        "Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh),"
        "Net Imbalance Volume(MWh)",
        lambda s, e, p: f"{s:%d/%m/%Y},{period(s, 30)},{p},{p},-40.7",
    ),
    "elexon-insights": Layout(
        "Europe/London",
        30,
        "SettlementDate,SettlementPeriod,StartTime,CreatedDateTime,SystemSellPrice,SystemBuyPrice,"
        "PriceDerivationCode,ReserveScarcityPrice",
        lambda s, e, p: (
            f"{s:%Y-%m-%d},{period(s, 30)},{utc(s):%Y-%m-%dT%H:%M:%SZ},"
            f"{utc(e):%Y-%m-%dT%H:44:31Z},{p},{p},N,0"
        ),
    ),
}


def tmy3(speeds, first_day="2001-02-27"):
    """Each month from a different year, February from a leap year."""
    lines = [
        '700001,"SOME FIELD",NY,-5.0,42.9,-78.7,215',
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),Wdir (degrees),Wspd (m/s),Wspd source",
    ]
    for start, speed in zip(
        pd.date_range(first_day, periods=len(speeds), freq="h"), speeds, strict=True
    ):
        lines.append(f"{start:%m/%d}/{1986 + start.month},{start.hour + 1:02}:00,0,200,{speed},A")
    return "\n".join(lines) + "\n"


def isd_lite(tenths):
    hours = pd.date_range("2017-01-01", periods=len(tenths), freq="h")
    return "".join(
        f"{hour:%Y %m %d %H}   -20   -23 10300   180{speed:6}     9 -9999     0\n"
        for hour, speed in zip(hours, tenths, strict=True)
        if speed is not None
    )
