package io.packetmmap.testsuite.docs;

import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.Channel;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.codec.ArpPacket;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.FutureTask;
import java.util.stream.Stream;
import javax.tools.ToolProvider;
import org.junit.jupiter.api.Test;

/** Each example works as the one file that a user would copy. */
class ExamplesTest extends LabTest {
    private static final Path SOURCES = Shell.ROOT.resolve("examples/src/main/java/io/packetmmap/examples");

    @Test
    void eachCompilesAloneAndHasAMain() throws IOException {
        List<Path> files;
        try (Stream<Path> all = Files.list(SOURCES)) {
            files = all.filter(file -> file.getFileName().toString().matches("(?!Main)[A-Z].*"))
                    .toList();
        }
        List<String> arguments = new ArrayList<>(
                List.of("-proc:none", "-d", directory.toString(), "-cp", System.getProperty("java.class.path")));
        for (Path file : files) {
            // In a package of its own it can see no other example.
            String source = Files.readString(file)
                    .replace("package io.packetmmap.examples;", "package copy" + arguments.size() + ";");
            assertThat(source).contains("public static void main(").doesNotContain("io.packetmmap.examples", "picocli");
            arguments.add(Files.writeString(directory.resolve(file.getFileName()), source)
                    .toString());
        }
        ByteArrayOutputStream errors = new ByteArrayOutputStream();
        int result = ToolProvider.getSystemJavaCompiler().run(null, null, errors, arguments.toArray(String[]::new));

        assertThat(files).isNotEmpty();
        assertThat(result).as(errors.toString(UTF_8)).isZero();
    }

    /** Runs the main method of each argument, which is a class and its own arguments, on a thread of its own. */
    static final class Launcher {
        public static void main(String[] programs) throws Exception {
            for (String program : programs) {
                String[] words = program.split(" ", -1);
                var main = Class.forName("io.packetmmap.examples." + words[0]).getMethod("main", String[].class);
                new Thread(new FutureTask<>(
                                () -> main.invoke(null, (Object) Arrays.copyOfRange(words, 1, words.length))))
                        .start();
            }
        }
    }

    private Child launch(String... programs) throws Exception {
        return start(Shell.java(Launcher.class, List.of("-XX:TieredStopAtLevel=1"), programs));
    }

    /** No main method says when it has bound, so the input is repeated until it shows. */
    @Test
    void theirMainMethodsDoWhatTheySay() throws Exception {
        Veth lldp = newVeth(1500);
        Veth from = newVeth(1500);
        Veth to = newVeth(1500);
        Veth arp = newVeth(1500);
        Inbox announced = new Inbox();
        Inbox forwarded = new Inbox();
        Inbox answered = new Inbox();
        bind(bootstrap(announced), PacketAddress.of(lldp.a(), EtherType.LLDP));
        bind(bootstrap(forwarded), to.receiving());
        Channel asking = bind(bootstrap(answered), PacketAddress.of(arp.a(), EtherType.ARP));
        Channel pinging = bind(bootstrap(inbox), veth.sending());
        PacketMmapChannel sending = sender(from.a());
        Child servers = launch(
                "Echo " + veth.b(),
                "LldpAgent " + lldp.b() + " box",
                "Forwarder " + from.b() + " " + to.a(),
                "ArpResponder " + arp.b() + " 192.0.2.2",
                "UdpCollector lo 5140",
                "PcapBroadcaster " + from.b() + " 5141");

        assertThat(announced.next().bytes()).containsSequence("box".getBytes(UTF_8));
        Inet4Address asked = (Inet4Address) InetAddress.getByName("192.0.2.2");
        try (DatagramSocket udp = new DatagramSocket()) {
            await("each server to answer", () -> {
                Frames.send(sending, Frames.numbered(7));
                asking.writeAndFlush(ArpPacket.request(Veth.MAC_A, asked, asked).encode(asking.alloc()));
                Frames.send(pinging, Frames.ethernet(Veth.MAC_B, Veth.MAC_A, Frames.TYPE, new byte[] {1}));
                udp.send(new DatagramPacket("hello".getBytes(UTF_8), 5, InetAddress.getLoopbackAddress(), 5140));
                return Stream.of(forwarded, answered, inbox).noneMatch(each -> each.frames.isEmpty())
                        && servers.output().contains(" hello")
                        && !Shell.run("ss -Hltn sport = 5141").isBlank();
            });
        }
        try (Socket client = new Socket(InetAddress.getLoopbackAddress(), 5141)) {
            assertThat(client.getInputStream().readNBytes(4)).containsExactlyInAnyOrder(0xa1, 0xb2, 0x3c, 0x4d);
        }

        Child clients = launch(
                "Pinger " + veth.a() + " " + Veth.MAC_B,
                "Burst " + newVeth(1500).a() + " 300");
        await(
                "the clients to end",
                () -> clients.output().contains("1000 sent, 1000 answered")
                        && clients.output().contains("300 frames sent"));
    }
}
