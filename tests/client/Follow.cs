// As follow.py, with the C# client, on a machine that writes 0.5 as 0,5.

using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Threading;
using Message = System.Collections.Generic.Dictionary<string, object>;

static class Follow
{
    static string Json(object value)
    {
        if (value is Message)
            return "{" + string.Join(",", ((Message)value).Select(pair => Json(pair.Key) + ":" + Json(pair.Value))) + "}";
        if (value is List<object>) return "[" + string.Join(",", ((List<object>)value).Select(Json)) + "]";
        if (value is string) return "\"" + string.Concat(((string)value).Select(c => "\\u" + ((int)c).ToString("x4"))) + "\"";
        if (value is double) return ((double)value).ToString("R", CultureInfo.InvariantCulture);
        return value == null ? "null" : (bool)value ? "true" : "false";
    }

    static void Main(string[] arguments)
    {
        CultureInfo.DefaultThreadCurrentCulture = CultureInfo.CurrentCulture = new CultureInfo("de-DE");
        string shown = null;
        Message message, marked = null;
        using (var client = new Pbci.PbciClient(arguments[0], topics: new[] { "score", "marker" }, token: arguments[1]))
        {
            for (; ; Thread.Sleep(20))
            {
                while (client.TryReceive(out message)) Console.WriteLine(Json(message));
                var score = client.Current;
                var view = Json(new Message
                {
                    ["type"] = "view", ["state"] = client.State, ["workload"] = score?.Workload,
                    ["is_current"] = score != null, ["connected"] = client.Connected,
                });
                if (view != shown) Console.WriteLine(shown = view);
                if (score?.State != "high" || marked != null) continue;
                marked = new Message { ["type"] = "marked", ["time"] = score.Time - 1, ["verdict"] = client.Verdict, ["agreement"] = client.Agreement };
                marked["stamp"] = client.Mark("C# \"\u00e9\" \\ \n \U0001F600", score.Time - 1).Result;
                try { client.Mark("in milliseconds", 1000 * score.Time).GetAwaiter().GetResult(); }
                catch (IOException error)
                {
                    marked["refusal"] = error.Message;
                    Console.WriteLine(Json(marked));
                }
            }
        }
    }
}
