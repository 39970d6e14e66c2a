package io.packetmmap.testsuite.stream;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.examples.HttpLog;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.stream.TcpStreams;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.TcpScript;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HttpLogTest {
    private final List<String> lines = new ArrayList<>();
    private final HttpLog log =
            new HttpLog(line -> lines.add(line.replace("192.0.2.1:40000\t", "").replace('\t', ' ')));

    @TempDir
    Path directory;

    private static String get(String path) {
        return "GET " + path + " HTTP/1.1\r\nHost: h\r\n\r\n";
    }

    private static String answer(int status) {
        return "HTTP/1.1 " + status + " X\r\nContent-Length: 2\r\n\r\nok";
    }

    private void play(Path file) throws IOException {
        try (CaptureReader reader = CaptureReader.open(file)) {
            reader.playBatches(new TcpStreams(log));
        }
    }

    private List<String> linesOf(TcpScript script) throws IOException {
        play(script.write(directory));
        log.finish();
        return lines;
    }

    @Test
    void pipelinedRequestsAreAnsweredInOrderAndAHeadHasNoBody() throws IOException {
        TcpScript script = new TcpScript()
                .client("HEAD /1 HTTP/1.1\r\nHost: h\r\n\r\n")
                .client(get("/2") + get("/3"))
                .server("HTTP/1.1 200 OK\r\nContent-Length: 900\r\n\r\n")
                .server("HTTP/1.1 103 Early Hints\r\n\r\n" + answer(404));

        assertThat(linesOf(script)).containsExactly("HEAD h /1 200 2.000", "GET h /2 404 2.000", "GET h /3 - -");
    }

    @Test
    void messagesMayComeAByteAtATime() throws IOException {
        TcpScript script = new TcpScript();
        get("/1").chars().forEach(each -> script.client(Character.toString(each)));
        answer(200).chars().forEach(each -> script.server(Character.toString(each)));

        assertThat(linesOf(script)).containsExactly("GET h /1 200 37.000");
    }

    @Test
    void aLostResponseShiftsNoStatusToAnotherRequest() throws IOException {
        TcpScript script = new TcpScript().client(get("/1")).server(answer(201));
        script.client(get("/2")).server(answer(202)).lost();
        script.client(get("/3")).server(answer(203)).client(get("/4")).server(answer(206));

        assertThat(linesOf(script))
                .containsExactly("GET h /1 201 1.000", "GET h /2 - -", "GET h /3 203 1.000", "GET h /4 206 1.000");
    }

    @Test
    void halvesOfTwoRequestsAreNotJoinedAcrossAGap() throws IOException {
        TcpScript script = new TcpScript().client("GET /first");
        script.client(" HTTP/1.1\r\n\r\nGET /sec").lost().client("ond HTTP/1.1\r\n\r\n");
        script.server(answer(201)).server(answer(202)).client(get("/3")).server(answer(203));

        assertThat(linesOf(script)).containsExactly("- - - 201 -", "- - - 202 -", "GET h /3 203 1.000");
    }

    @Test
    void aCaptureMayStartInTheMiddleOfABody() throws IOException {
        TcpScript script = new TcpScript().captureStarts().server("the rest of a body");

        assertThat(linesOf(script.client(get("/1")).server(answer(200)))).containsExactly("GET h /1 200 1.000");
    }

    @Test
    void aMalformedRequestHidesNoLaterOne() throws IOException {
        TcpScript script = new TcpScript().client("GET nonsense\r\n\r\n").server(answer(400));

        assertThat(linesOf(script.client(get("/1")).server(answer(200))))
                .containsExactly("- - - 400 -", "GET h /1 200 1.000");
    }

    @Test
    void aClientMayCloseItsHalfBeforeTheResponse() throws IOException {
        TcpScript script = new TcpScript().client(get("/1")).clientCloses().server(answer(200));

        assertThat(linesOf(script.serverCloses())).containsExactly("GET h /1 200 2.000");
    }

    @Test
    void aRequestThatIsNeverAnsweredIsLoggedWhileTheCaptureRuns() throws IOException {
        List<byte[]> frames =
                new ArrayList<>(new TcpScript().client(get("/1")).clientCloses().frames());
        frames.addAll(Collections.nCopies(40, Frames.udp(1, 2)));

        play(Pcaps.write(directory.resolve("slow.pcap"), frames, 1_000_000));

        assertThat(lines).containsExactly("GET h /1 - -");
    }

    @Test
    void textFromTheWireIsEscaped() throws IOException {
        assertThat(linesOf(new TcpScript().client("GET /\u009b[2J HTTP/1.1\r\nHost: a\tb\r\n\r\n")))
                .containsExactly("GET a\\u{9}b /\\u{9b}[2J - -");
    }

    @Test
    void otherProtocolsAndABrokenHelloGiveNothing() throws IOException {
        assertThat(linesOf(new TcpScript().server("SSH-2.0-x\r\n").client("\u0016\3\1\0\5\1\177\177\177\177")))
                .isEmpty();
    }
}
