"""Operators' real headers over one made-up trip. In a row, S and E are its times and O and D its stations."""

import re

import pytest

from tests.bikeshare_env.importing.made_up import imported, table, trips_of

VALUES = {"S": "2024-05-13 08:00:00", "E": "2024-05-13 08:10:00", "O": "1", "D": "4"}
VALUES |= {"ON": "Mill Lane", "DN": "Old Gate", "DAY": "13/05/2024", "ST": "8:00:00", "ET": "8:10:00"}
LAYOUTS = {
    "New York 2016": (
        "Trip Duration,Start Time,Stop Time,Start Station ID,Start Station Name,End Station ID,"
        "End Station Name,Bike ID,Birth Year",
        "600,S,E,O,ON,D,DN,2,1970",
    ),
    "Chicago 2018": (
        "01 - Rental Details Rental ID,01 - Rental Details Local Start Time,"
        "01 - Rental Details Local End Time,03 - Rental Start Station ID,02 - Rental End Station ID",
        "2,S,E,O,D",
    ),
    "Washington 2015": (
        "Duration,Start date,End date,Start station number,Start station,End station number,End station",
        "600,S,E,O,ON,D,DN",
    ),
    "London 2023": (
        "Number,Start date,Start station number,Start station,End date,End station number,End station,"
        "Total duration,Total duration (ms)",
        "2,S,000002,ON,E,300003,DN,10m 0s,600000",
    ),
    "London 2016": (
        "Rental Id,End Date,EndStation Logical Terminal,EndStation Name,endStationPriority_id,Start Date,"
        "StartStation Logical Terminal,StartStation Name",
        "2,E,300003,DN,0,S,1023,ON",
    ),
    "Toronto 2017": (
        "trip_id,trip_start_time,trip_stop_time,from_station_name,to_station_name",
        "2,S,E,ON,DN",
    ),
    "Toronto 2023": (
        "Trip Id,Trip  Duration,Start Station Id,Start Time,End Station Id,End Time",
        "2,600,O,S,D,E",
    ),
    "Montreal 2019": ("start_date,start_station_code,end_date,end_station_code,duration_sec", "S,O,E,D,600"),
    "Montreal 2021": (
        "start_date,emplacement_pk_start,end_date,emplacement_pk_end,duration_sec",
        "S,O,E,D,600",
    ),
    "Philadelphia": (
        "trip_id,duration,start_time,end_time,start_station,end_station,bike_id",
        "2,10,S,E,O,D,3",
    ),
    "Mexico City": (
        "Edad_Usuario,Bici,Ciclo_Estacion_Retiro,Fecha_Retiro,Hora_Retiro,"
        "Ciclo_EstacionArribo,Fecha Arribo,Hora_Arribo",
        "30,2,O,DAY,ST,D,DAY,ET",
    ),
    "Guadalajara": ("Viaje_Id,Usuario_Id,Inicio_del_viaje,Fin_del_viaje,Origen_Id,Destino_Id", "2,3,S,E,O,D"),
    "Buenos Aires": (
        "fecha_origen_recorrido,id_estacion_origen,nombre_estacion_origen,fecha_destino_recorrido,"
        "id_estacion_destino,nombre_estacion_destino",
        "S,1BAEcobici,ON,E,4BAEcobici,DN",
    ),
    "Madrid": (
        "fecha;idBike;trip_minutes;unlock_date;lock_date;station_unlock;dock_unlock;station_lock;dock_lock",
        "DAY;2;10.0;S;E;1.0;2;4.0;3",
    ),
    "Seoul": (
        "자전거번호,대여일시,대여 대여소번호,대여거치대,반납일시,반납대여소번호,이용시간(분),"
        "대여대여소ID,반납대여소ID",
        "'SPB-2','S','00001',2,'E','00004',10,st-9,st-8",
    ),
    "Houston": (
        "TripId,CheckoutKioskName,ReturnKioskName,DurationMins,CheckoutDateLocal,ReturnDateLocal,"
        "CheckoutTimeLocal,ReturnTimeLocal",
        "2,ON,DN,10,DAY,DAY,ST,ET",
    ),
}


@pytest.mark.parametrize("city", LAYOUTS)
def test_layout(tmp_path, city):
    header, row = LAYOUTS[city]
    row = re.sub(r"\b[A-Z]+\b", lambda word: VALUES.get(word[0], word[0]), row)
    instance, _ = imported(tmp_path, table(header, [row]))
    assert trips_of(instance) == [("2024-05-13", "1", "4", 480, 490)]
