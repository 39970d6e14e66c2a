package io.packetmmap.examples.tools;

import io.netty.bootstrap.Bootstrap;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.examples.Forwarder;
import io.packetmmap.link.PacketAddress;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(name = "bridge", description = "Forwards frames both ways between two interfaces.")
final class Bridge implements Callable<Integer> {
    @Parameters(index = "0", paramLabel = "IF1")
    String first = "";

    @Parameters(index = "1", paramLabel = "IF2")
    String second = "";

    @Override
    public Integer call() throws Exception {
        if (first.equals(second)) {
            throw new IllegalArgumentException("a bridge needs two different interfaces");
        }
        try (Service service = new Service()) {
            Bootstrap bootstrap = Forwarder.bootstrap(service.group);
            PacketMmapChannel one = Service.watch(bootstrap.bind(PacketAddress.of(first)), PacketMmapChannel.class);
            PacketMmapChannel two = Service.watch(bootstrap.bind(PacketAddress.of(second)), PacketMmapChannel.class);
            Forwarder.join(one, two);

            Service.run(one.localAddress() + " and " + two.localAddress(), null);
            List.of(one, two).forEach(side -> System.err.println(side.localAddress() + ": " + side.statistics()));
        }
        return 0;
    }
}
