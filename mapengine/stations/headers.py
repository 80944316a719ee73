"""The usual names of the columns that say where and when, in English, Turkish and Italian."""

STATION = (
    *("station", "name", "station name", "site", "place", "location", "station id", "id"),
    *("istasyon", "istasyon adi", "istasyon no", "ad", "stazione", "nome", "localita"),
)
LONGITUDE = ("longitude", "lon", "long", "lng", "boylam", "longitudine")
LATITUDE = ("latitude", "lat", "enlem", "latitudine")
ELEVATION = (
    *("elevation", "altitude", "elev", "alt", "rakim", "yukseklik"),
    *("quota", "altitudine"),
)

TIME = (
    *("timestamp", "datetime", "date time", "date", "time", "valid time", "time utc", "utc"),
    *("tarih saat", "tarih", "zaman", "data ora", "data e ora", "data", "day", "giorno"),
)
CLOCK = ("time", "hour", "saat", "ora", "orario")
YEAR = ("year", "yr", "yyyy", "yil", "anno")
MONTH = ("month", "mon", "mo", "ay", "mese")
DAY = ("day", "dy", "gun", "giorno")
HOUR = ("hour", "hr", "saat", "ora")
MINUTE = ("minute", "dakika", "minuto")
