# One thing that would improve a result.

string DISTANCE="distance"  # measure the distance between the two ids
string SOURCES="sources"    # add count more sources
string SENSORS="sensors"    # add count more sensors
string RIG="rig"            # change the rig as the text says

string kind  # one of the constants above; for a kind you do not know, show the text
string text
string[] ids
uint32 count
