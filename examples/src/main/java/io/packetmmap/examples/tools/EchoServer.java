package io.packetmmap.examples.tools;

import io.netty.channel.ChannelFuture;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.examples.Echo;
import io.packetmmap.link.PacketAddress;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "echo-server", description = "Answers ping on EtherType 0x88b5, with a child channel for each peer.")
final class EchoServer implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface")
    String interfaceName = "";

    @Override
    public Integer call() throws Exception {
        try (Service service = new Service()) {
            ChannelFuture binding = Echo.server(service.group).bind(PacketAddress.of(interfaceName, Echo.ETHER_TYPE));
            PacketMmapServerChannel server = Service.watch(binding, PacketMmapServerChannel.class);
            Service.run(String.valueOf(server.localAddress()), null);
            System.err.println(server.childCount() + " peers; " + server.statistics());
        }
        return 0;
    }
}
