// A client for pbci, for Unity and .NET. It reconnects, resumes, and knows what is stale.
// Copy this one file. It is part of pbci, under the BSD 3-Clause licence.
//
//   var client = new Pbci.PbciClient("ws://127.0.0.1:8765");
//   autopilot.Engage(client.State == "high");  // in each frame
//   client.Dispose();                          // at the end

using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Net.WebSockets;
using System.Text;
using System.Threading;
using System.Threading.Tasks;
using Message = System.Collections.Generic.Dictionary<string, object>;

namespace Pbci
{
    /// <summary>An operator's workload, or the reason that there is none.</summary>
    public sealed class Score
    {
        /// <summary>0 to 1, or null if it is withheld.</summary>
        public double? Workload { get; internal set; }
        /// <summary>As Workload, over the last 20 s.</summary>
        public double? Sustained { get; internal set; }
        /// <summary>"low", "high" or "unknown".</summary>
        public string State { get; internal set; }
        /// <summary>Why Workload is null. Later versions may add reasons.</summary>
        public string Reason { get; internal set; }
        /// <summary>Of the signal, 0 to 1.</summary>
        public double Quality { get; internal set; }
        /// <summary>Unix seconds on the service's clock.</summary>
        public double Time { get; internal set; }

        internal Score Copy() => (Score)MemberwiseClone();
    }

    /// <summary>
    /// Follows one operator in the background. No member blocks, any thread may use it, and it
    /// never calls your code, so a frame loop can simply read State.
    /// </summary>
    public sealed class PbciClient : IDisposable
    {
        const int Protocol = 1;
        const int Capacity = 10000; // unread messages
        const int RetryMilliseconds = 500;
        const int PatienceSeconds = 5; // for a connection to open, and for each next message

        readonly string address, query, operatorId;
        readonly double? rate, maxAge;
        readonly HashSet<string> topics;
        readonly CancellationTokenSource closing = new CancellationTokenSource();
        readonly SemaphoreSlim sending = new SemaphoreSlim(1);

        readonly object gate = new object(); // guards all that follows
        readonly Queue<Message> unread = new Queue<Message>();
        readonly Dictionary<double, TaskCompletionSource<double>> requests =
            new Dictionary<double, TaskCompletionSource<double>>();
        ClientWebSocket connection; // from `hello` on
        Message summary;
        Score newest;
        string problem = "Not connected yet.";
        double currentFrom, currentUntil, clockOffset, historyEnds;
        double? since;
        int lost, lastId;

        /// <summary>Connects at once, and keeps trying until it is disposed of.</summary>
        /// <param name="url">The service's address, as ws, wss, http or https.</param>
        /// <param name="operatorId">For several operators, make a client for each.</param>
        /// <param name="topics">What TryReceive gives besides hello, error and gap. By default, score and state.</param>
        /// <param name="rate">The most scores a second.</param>
        /// <param name="token">The service's token, if it has one.</param>
        /// <param name="maxAge">Seconds until a score is stale: 2, and more at slow rates.</param>
        public PbciClient(
            string url = "ws://127.0.0.1:8765", string operatorId = "default",
            IEnumerable<string> topics = null, double? rate = null, string token = null, double? maxAge = null)
        {
            address = StreamAddress(url);
            this.operatorId = operatorId;
            this.rate = rate;
            this.maxAge = maxAge;
            this.topics = new HashSet<string>(topics ?? new[] { "score", "state" });
            var asked = this.topics.Union(new[] { "score", "state", "operators", "heartbeat" });
            query = "?operator=" + Uri.EscapeDataString(operatorId)
                + "&topics=" + Uri.EscapeDataString(string.Join(",", asked))
                + (rate == null ? "" : "&rate=" + Uri.EscapeDataString(Json.Write(rate.Value)))
                + (token == null ? "" : "&token=" + Uri.EscapeDataString(token.Trim()));
            this.topics.UnionWith(new[] { "hello", "error", "gap" });
            Task.Run(() => StayConnected());
        }

        public bool Connected { get { lock (gate) return connection != null; } }

        /// <summary>What is wrong with the connection or the operator, in words, or null.</summary>
        public string Problem { get { lock (gate) return problem; } }

        /// <summary>The newest score, or null if it is stale. Its Workload may itself be null.</summary>
        public Score Current
        {
            get { lock (gate) return currentFrom <= Now && Now < currentUntil ? newest : null; }
        }

        /// <summary>"low", "high", or "unknown", which it also is when the newest score is stale.</summary>
        public string State => Current?.State ?? "unknown";

        /// <summary>The model's: "usable", "weak" or "unverified". Null without a model or a connection.</summary>
        public string Verdict { get { lock (gate) return Field(summary, "verdict") as string; } }

        /// <summary>This sitting's: "unchecked", "confirmed" or "contradicted". Null without a connection.</summary>
        public string Agreement
        {
            get { lock (gate) return Field(Field(summary, "agreement") as Message, "status") as string; }
        }

        /// <summary>
        /// The next message, if there is one. It may be history, so act on Current or State. Its values
        /// are null, bool, double, string, List&lt;object&gt; and further dictionaries.
        /// </summary>
        public bool TryReceive(out Message message)
        {
            lock (gate)
            {
                if (lost > 0) message = new Message { ["type"] = "gap", ["reason"] = "slow", ["lost"] = (double)lost };
                else message = unread.Count > 0 ? unread.Dequeue() : null;
                lost = 0;
                return message != null;
            }
        }

        /// <summary>
        /// Adds a marker, now or at `time`: Unix seconds on the service's clock. Gives its stamp. Fails with
        /// an IOException if it is refused or there is no connection: it is never saved up to be sent later.
        /// </summary>
        public async Task<double> Mark(string text, double? time = null)
        {
            var request = "{\"type\":\"marker\",\"text\":" + Json.Write(text)
                + (time == null ? "" : ",\"time\":" + Json.Write(time.Value));
            var answer = new TaskCompletionSource<double>(TaskCreationOptions.RunContinuationsAsynchronously);
            ClientWebSocket socket;
            lock (gate)
            {
                socket = connection;
                if (socket == null) throw NoAnswer();
                requests[++lastId] = answer;
                request += ",\"id\":" + Json.Write(lastId) + "}";
            }
            await sending.WaitAsync().ConfigureAwait(false);
            try
            {
                var bytes = new ArraySegment<byte>(Encoding.UTF8.GetBytes(request));
                await socket.SendAsync(bytes, WebSocketMessageType.Text, true, closing.Token).ConfigureAwait(false);
            }
            catch (Exception) { answer.TrySetException(NoAnswer()); }
            finally { sending.Release(); }
            return await answer.Task.ConfigureAwait(false);
        }

        public void Dispose()
        {
            closing.Cancel();
            Lose("The client is closed.");
        }

        // Unlike a Stopwatch, this clock runs while the machine sleeps.
        static double Now => DateTimeOffset.UtcNow.ToUnixTimeMilliseconds() / 1000.0;

        static object Field(Message message, string key)
        {
            object value;
            return message != null && message.TryGetValue(key, out value) ? value : null;
        }

        static string StreamAddress(string url)
        {
            Uri uri;
            if (!Uri.TryCreate(url.Contains("://") ? url : "ws://" + url, UriKind.Absolute, out uri)
                || !new[] { "ws", "wss", "http", "https" }.Contains(uri.Scheme) || uri.Query != "")
                throw new ArgumentException(
                    "That is not the address of a service. Write it like ws://127.0.0.1:8765, "
                    + "and give the token and the subscription as arguments.");
            var path = uri.AbsolutePath.TrimEnd('/');
            return uri.Scheme.Replace("http", "ws") + "://" + uri.Authority + path
                + (path.EndsWith("/v1/stream", StringComparison.Ordinal) ? "" : "/v1/stream");
        }

        IOException NoAnswer() => new IOException("No answer from " + address + ". Check that the service is running.");

        async Task StayConnected()
        {
            while (!closing.IsCancellationRequested)
            {
                try { await Follow(); }
                catch (Exception error)
                {
                    var cause = error is InvalidDataException ? error.Message
                        : "Check that the service is running, and the token (" + error.GetBaseException().Message + ").";
                    if (!closing.IsCancellationRequested) Lose("No connection to " + address + ". " + cause);
                }
                await Task.Delay(RetryMilliseconds);
            }
        }

        async Task Follow()
        {
            using (var socket = new ClientWebSocket())
            using (var patience = CancellationTokenSource.CreateLinkedTokenSource(closing.Token))
            {
                // A pulled cable closes no socket. A new connection also cures a backlog, or a clock that was set.
                patience.CancelAfter(1000 * PatienceSeconds);
                socket.Options.Proxy = null;
                var resume = since == null ? "" : "&since=" + ((long)since.Value).ToString(CultureInfo.InvariantCulture);
                await socket.ConnectAsync(new Uri(address + query + resume), patience.Token);
                var buffer = new ArraySegment<byte>(new byte[16384]);
                var whole = new MemoryStream();
                while (true)
                {
                    var part = await socket.ReceiveAsync(buffer, patience.Token);
                    if (part.MessageType == WebSocketMessageType.Close) throw new IOException("it closed the connection");
                    whole.Write(buffer.Array, 0, part.Count);
                    if (!part.EndOfMessage) continue;
                    var message = (Message)Json.Read(Encoding.UTF8.GetString(whole.ToArray()));
                    whole.SetLength(0);
                    lock (gate)
                    {
                        closing.Token.ThrowIfCancellationRequested();
                        if (connection == null) Greet(message, socket);
                        var age = Math.Max(0, Now - clockOffset - (Field(message, "time") as double? ?? 0));
                        if (age < PatienceSeconds) patience.CancelAfter(1000 * PatienceSeconds);
                        Take(message, age);
                    }
                }
            }
        }

        void Greet(Message hello, ClientWebSocket socket)
        {
            if ((string)hello["type"] == "error") throw new InvalidDataException((string)hello["message"]);
            if ((double)hello["protocol"] != Protocol)
                throw new InvalidDataException("It speaks protocol " + hello["protocol"] + ". Get its PbciClient.cs.");
            connection = socket;
            clockOffset = Now - (double)hello["time"];
            historyEnds = (double)hello["seq"];
            since = since ?? historyEnds;
        }

        void Take(Message message, double age)
        {
            var type = (string)message["type"];
            if (type == "hello" || type == "operators")
            {
                var all = ((List<object>)message["operators"]).Cast<Message>().ToList();
                summary = all.Find(each => (string)each["id"] == operatorId);
                problem = summary != null ? Field(summary, "problem") as string
                    : "There is no operator '" + operatorId + "'. There are: "
                        + (all.Count > 0 ? string.Join(", ", all.Select(each => each["id"])) : "none") + ".";
            }
            else if (message.ContainsKey("seq"))
            {
                since = (double)message["seq"];
                if (since > historyEnds) Note(type, message, age);
            }
            var id = Field(message, "id") as double? ?? 0;
            TaskCompletionSource<double> answer;
            if (requests.TryGetValue(id, out answer))
            {
                requests.Remove(id);
                if (type == "ack") answer.TrySetResult((double)message["lsl_time"]);
                else answer.TrySetException(new IOException((string)message["message"]));
            }
            else if (topics.Contains(type))
            {
                if (unread.Count == Capacity) { unread.Dequeue(); lost++; }
                unread.Enqueue(message);
            }
        }

        void Note(string type, Message message, double age)
        {
            Score score;
            if (type == "score")
            {
                var interval = (1 / rate ?? 0) + (1 / (Field(summary, "update_rate") as double?) ?? 0);
                currentFrom = Now;
                currentUntil = currentFrom + (maxAge ?? Math.Max(2, 1.5 + interval)) - age;
                score = new Score
                {
                    Sustained = Field(message, "sustained") as double?,
                    Quality = (double)message["quality"],
                    Time = (double)message["time"],
                };
            }
            // At a reduced rate, a change comes before the next score that shows it.
            else if (type == "state" && newest != null) score = newest.Copy();
            else return;
            score.Workload = message["workload"] as double?;
            score.State = (string)message["state"];
            score.Reason = (string)message["reason"];
            if (score.Workload == null) score.Sustained = null;
            newest = score;
        }

        void Lose(string cause)
        {
            lock (gate)
            {
                connection = null;
                summary = null;
                newest = null;
                problem = cause;
                foreach (var answer in requests.Values) answer.TrySetException(NoAnswer());
                requests.Clear();
            }
        }

        // Unity has no System.Text.Json, and its JsonUtility cannot tell null from 0.
        sealed class Json
        {
            string text;
            int at;

            public static object Read(string text) => new Json { text = text }.Value();

            public static string Write(double number) => double.IsNaN(number) || double.IsInfinity(number)
                ? throw new ArgumentException("A time or a rate must be a finite number.")
                : number.ToString("R", CultureInfo.InvariantCulture);

            // A surrogate without its partner is left for the UTF-8 encoder to replace.
            public static string Write(string words) => "\"" + string.Concat(words.Select(
                c => c < ' ' || c == '"' || c == '\\' ? "\\u" + ((int)c).ToString("x4") : c.ToString())) + "\"";

            bool Skip(string word)
            {
                while (char.IsWhiteSpace(text[at])) at++;
                if (string.CompareOrdinal(text, at, word, 0, word.Length) != 0) return false;
                at += word.Length;
                return true;
            }

            object Value()
            {
                if (Skip("null")) return null;
                if (Skip("true")) return true;
                if (Skip("false")) return false;
                if (Skip("\"")) return RestOfString();
                if (Skip("["))
                {
                    var items = new List<object>();
                    for (; !Skip("]"); Skip(",")) items.Add(Value());
                    return items;
                }
                if (Skip("{"))
                {
                    var fields = new Message();
                    for (; !Skip("}"); Skip(","))
                    {
                        var key = (string)Value();
                        Skip(":");
                        fields[key] = Value();
                    }
                    return fields;
                }
                var start = at;
                while ("+-.0123456789eE".IndexOf(text[at]) >= 0) at++;
                return double.Parse(text.Substring(start, at - start), NumberStyles.Float, CultureInfo.InvariantCulture);
            }

            string RestOfString()
            {
                var result = new StringBuilder();
                for (char c; (c = text[at++]) != '"';)
                {
                    if (c != '\\') result.Append(c);
                    else if ((c = text[at++]) != 'u') result.Append("\"\\/\b\f\n\r\t"["\"\\/bfnrt".IndexOf(c)]);
                    else
                    {
                        result.Append((char)Convert.ToInt32(text.Substring(at, 4), 16));
                        at += 4;
                    }
                }
                return result.ToString();
            }
        }
    }
}
